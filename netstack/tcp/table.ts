// Finds the connection that a segment belongs to, by its addresses and ports. The hash is keyed, so
// that no peer can choose ports that collide.
import type { Random } from '../core/random.js';
import type { DeliveryFailure } from '../ip/transport.js';
import type { Ip } from '../wire/ip-address.js';
import type { Segment } from '../wire/tcp.js';

export interface Entry {
  readonly localIp: Ip;
  readonly remoteIp: Ip;
  /** As in an incoming segment: the remote port in the high half. */
  readonly ports: number;
  /** The interface of a link-local peer, else ''. */
  readonly zone: string;
  nextInBucket: Entry | null;
  receive(segment: Segment, ecn: number): void;
  fail(failure: DeliveryFailure): void;
}

const FEWEST_BUCKETS = 16;

export class ConnectionTable {
  size = 0;
  private buckets = Array<Entry | null>(FEWEST_BUCKETS).fill(null);
  private shift = Math.clz32(FEWEST_BUCKETS) + 1;
  private readonly addressKey: number;
  private readonly portKey: number;
  private readonly modulus: bigint;

  constructor(random: Random) {
    this.addressKey = random.int32() | 1;
    this.portKey = random.int32() | 1;
    this.modulus = BigInt((random.int32() >>> 2) | 0x4000_0001);
  }

  find(localIp: Ip, remoteIp: Ip, ports: number): Entry | null {
    let entry = this.buckets[this.bucketOf(remoteIp, ports)];
    for (; entry !== null; entry = entry.nextInBucket) {
      if (entry.ports === ports && entry.remoteIp === remoteIp && entry.localIp === localIp) break;
    }
    return entry;
  }

  add(entry: Entry): void {
    this.link(entry);
    if (++this.size > this.buckets.length) this.resize(this.buckets.length * 2);
  }

  delete(entry: Entry): void {
    const { buckets } = this;
    const index = this.bucketOf(entry.remoteIp, entry.ports);
    if (buckets[index] === entry) buckets[index] = entry.nextInBucket;
    for (let other = buckets[index]; other !== null; other = other.nextInBucket) {
      if (other.nextInBucket === entry) other.nextInBucket = entry.nextInBucket;
    }
    entry.nextInBucket = null;
    if (--this.size < buckets.length >> 3 && buckets.length > FEWEST_BUCKETS) {
      this.resize(buckets.length / 2);
    }
  }

  all(): Entry[] {
    const entries = [];
    for (const first of this.buckets) {
      for (let entry = first; entry !== null; entry = entry.nextInBucket) entries.push(entry);
    }
    return entries;
  }

  /** Multiply-shift hashing: the top bits of the product are the well-mixed ones. */
  private bucketOf(ip: Ip, ports: number): number {
    const address = typeof ip === 'number' ? ip : Number(ip % this.modulus);
    return Math.imul(Math.imul(address, this.addressKey) ^ ports, this.portKey) >>> this.shift;
  }

  private link(entry: Entry): void {
    const index = this.bucketOf(entry.remoteIp, entry.ports);
    entry.nextInBucket = this.buckets[index];
    this.buckets[index] = entry;
  }

  private resize(count: number): void {
    const entries = this.all();
    this.buckets = Array<Entry | null>(count).fill(null);
    this.shift = Math.clz32(count) + 1;
    for (const entry of entries) this.link(entry);
  }
}
