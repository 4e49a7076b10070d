// One direction of an in-memory link: a queue, a bottleneck and a stretch of unreliable cable.
import type { Alarm, Clock } from '../core/clock.js';
import { ChecksumState } from '../link/link.js';
import { ETHERTYPE_IPV4, ETHERTYPE_IPV6 } from '../wire/ethernet.js';
import { PROTOCOL_UDP } from '../wire/ip-header.js';
import { Agenda } from './agenda.js';
import type { SeededRandom } from './seeded-random.js';

/** What frames meet on their way. Times are in milliseconds, and probabilities are per frame. */
export interface LinkConditions {
  /** The time of flight, one way. */
  delay: number;
  /** Bits a second, counted from the Ethernet header to the end of the payload. */
  bandwidth: number;
  /** How many bytes may wait for that bandwidth. A frame that finds no room is lost. */
  queue: number;
  loss: number;
  duplication: number;
  /** The probability that a frame is held up, by up to `reorderDelay`, while others pass it. */
  reordering: number;
  reorderDelay: number;
  /** The probability that one bit is flipped. Any checksum that covers the bit notices. */
  corruption: number;
  /** IP packets larger than this vanish, as behind a router whose ICMP errors are filtered. */
  pathMtu: number;
  /** Everything vanishes, though both ends see a carrier. */
  partitioned: boolean;
}

/** What became of the frames that one end sent. */
export interface WireStats {
  sent: number;
  bytes: number;
  /** Lost by chance, to a partition, to the path's MTU or to the filter. */
  lost: number;
  /** Lost to a full queue. */
  overflowed: number;
  duplicated: number;
  reordered: number;
  corrupted: number;
}

export interface Frame {
  readonly bytes: Uint8Array;
  readonly checksum: ChecksumState;
  readonly segmentSize: number;
}

const PERFECT: LinkConditions = {
  delay: 0,
  bandwidth: Infinity,
  queue: Infinity,
  loss: 0,
  duplication: 0,
  reordering: 0,
  reorderDelay: 10,
  corruption: 0,
  pathMtu: Infinity,
  partitioned: false,
};

function checkCondition(name: string, value: unknown): void {
  const refuse = (expected: string): never => {
    throw new RangeError(`the link condition ${name} is ${expected}, not ${String(value)}`);
  };
  const number = typeof value === 'number' ? value : NaN;
  switch (name) {
    case 'partitioned':
      return typeof value === 'boolean' ? undefined : refuse('true or false');
    case 'delay':
    case 'reorderDelay':
      return number >= 0 && number < Infinity ? undefined : refuse('a finite number from 0 up');
    case 'bandwidth':
    case 'queue':
    case 'pathMtu':
      return number > 0 ? undefined : refuse('a number above 0');
    case 'loss':
    case 'duplication':
    case 'reordering':
    case 'corruption':
      return number >= 0 && number <= 1 ? undefined : refuse('a probability from 0 to 1');
    default:
      throw new RangeError(`there is no link condition named ${name}`);
  }
}

/**
 * An Internet checksum misses one random error in 65,536, but never a single flipped bit, unless
 * that bit changes which bytes are summed. Corruption spares such fields, so that tests stay sound:
 * IPv6's length and next header, and UDP's length. IPv4's are under its header checksum.
 */
function delimitsChecksum(frame: Uint8Array, index: number): boolean {
  const type = (frame[12] << 8) | frame[13];
  const ipv6 = type === ETHERTYPE_IPV6;
  if (ipv6 && index >= 18 && index <= 20) return true;
  if (!(ipv6 || type === ETHERTYPE_IPV4) || frame[ipv6 ? 20 : 23] !== PROTOCOL_UDP) return false;
  const udp = ipv6 ? 54 : 14 + 4 * (frame[14] & 15);
  return index === udp + 4 || index === udp + 5;
}

export class Wire {
  readonly conditions = { ...PERFECT };
  readonly stats: WireStats = {
    sent: 0,
    bytes: 0,
    lost: 0,
    overflowed: 0,
    duplicated: 0,
    reordered: 0,
    corrupted: 0,
  };
  /** When the last queued frame will have passed the bottleneck. */
  idleAt = 0;
  private readonly inFlight = new Agenda<{ due: number; frame: Frame }>();
  private readonly alarm: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly random: SeededRandom,
    deliver: (frame: Frame) => void,
  ) {
    this.alarm = clock.createAlarm(() => {
      const now = clock.now();
      const arrived = [];
      for (let entry; (entry = this.inFlight.take(now));) arrived.push(entry.frame);
      this.setAlarm();
      arrived.forEach(deliver);
    });
  }

  configure(changes: Partial<LinkConditions>): void {
    const entries = Object.entries(changes as Record<string, unknown>).filter(
      ([, value]) => value !== undefined,
    );
    for (const [name, value] of entries) checkCondition(name, value);
    Object.assign(this.conditions, Object.fromEntries(entries));
  }

  /** @param packetSize The size of the largest IP packet that the frame stands for. */
  send(frame: Frame, packetSize: number, doomed: boolean): void {
    const { conditions, random, stats } = this;
    const { length } = frame.bytes;
    stats.sent++;
    stats.bytes += length;

    const now = this.clock.now();
    const bytesPerMs = conditions.bandwidth / 8000;
    const waiting = this.idleAt > now && bytesPerMs < Infinity;
    if (waiting && (this.idleAt - now) * bytesPerMs + length > conditions.queue) {
      stats.overflowed++;
      return;
    }
    this.idleAt = Math.max(this.idleAt, now) + length / bytesPerMs;

    const blocked = doomed || conditions.partitioned || packetSize > conditions.pathMtu;
    if (blocked || random.chance(conditions.loss)) {
      stats.lost++;
      return;
    }
    this.launch(frame);
    if (random.chance(conditions.duplication)) {
      stats.duplicated++;
      this.launch(frame);
    }
  }

  /** Delivers a frame at once, whatever the conditions. */
  bypass(frame: Frame): void {
    this.schedule(this.clock.now(), frame);
  }

  private launch(frame: Frame): void {
    const { conditions, random, stats } = this;
    let due = this.idleAt + conditions.delay;
    if (random.chance(conditions.reordering)) {
      stats.reordered++;
      due += random.next() * conditions.reorderDelay;
    }
    // A frame whose checksum was never computed has crossed no cable, and nothing would notice.
    if (frame.checksum !== ChecksumState.Partial && random.chance(conditions.corruption)) {
      stats.corrupted++;
      frame = {
        bytes: this.corrupt(frame.bytes),
        checksum: ChecksumState.Unverified,
        segmentSize: 0,
      };
    }
    this.schedule(due, frame);
  }

  private corrupt(original: Uint8Array): Uint8Array {
    const bytes = original.slice();
    let index;
    do index = this.random.below(bytes.length);
    while (delimitsChecksum(bytes, index));
    bytes[index] ^= 1 << this.random.below(8);
    return bytes;
  }

  private schedule(due: number, frame: Frame): void {
    const first = due < this.inFlight.next;
    this.inFlight.add({ due, frame });
    if (first) this.setAlarm();
  }

  private setAlarm(): void {
    const { next } = this.inFlight;
    this.alarm.set(next, next < Infinity);
  }
}
