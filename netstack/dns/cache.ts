// Answers, kept for as long as their TTL allows. When it is full, the least recently used one goes.
import type { Clock } from '../core/clock.js';
import type { Ip } from '../wire/ip-address.js';

export const MAX_CACHE_ENTRIES = 512;
/** Seconds. */
const MAX_TTL = 86_400;
const MAX_NEGATIVE_TTL = 300;

export class DnsCache {
  private readonly entries = new Map<string, { addresses: readonly Ip[]; expiry: number }>();

  constructor(private readonly clock: Clock) {}

  /** An empty list says that the name is known to have no such address. */
  get(key: string): readonly Ip[] | null {
    const entry = this.entries.get(key);
    this.entries.delete(key);
    if (entry === undefined || entry.expiry <= this.clock.now()) return null;
    this.entries.set(key, entry);
    return entry.addresses;
  }

  set(key: string, addresses: readonly Ip[], ttl: number): void {
    if (ttl === 0) return;
    const seconds = Math.min(ttl, addresses.length > 0 ? MAX_TTL : MAX_NEGATIVE_TTL);
    this.entries.set(key, { addresses, expiry: this.clock.now() + 1000 * seconds });
    if (this.entries.size > MAX_CACHE_ENTRIES) {
      const [oldest] = this.entries.keys();
      this.entries.delete(oldest);
    }
  }
}
