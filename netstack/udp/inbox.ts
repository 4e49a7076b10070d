// The datagrams that wait for a socket's reader, within its buffer size and the stack's budget.
import { Claim } from '../core/budget.js';
import type { Core } from '../core/core.js';
import type { Datagram } from './udp.js';

const DEFAULT_CAPACITY = 256 * 1024;
/** What a waiting datagram costs beside its data. */
const DATAGRAM_OVERHEAD = 512;

interface Entry extends Datagram {
  next: Entry | null;
}

export class Inbox {
  capacity = DEFAULT_CAPACITY;
  charged = 0;
  first: Entry | null = null;
  private last: Entry | null = null;

  constructor(private readonly core: Core) {}

  /** Keeps a copy, or counts the datagram as dropped. An empty inbox has room for one of any size. */
  push({ bytes, offset, length, source, sourcePort, zone, destination, iface }: Datagram): void {
    const { core, last } = this;
    const cost = length + DATAGRAM_OVERHEAD;
    if (last !== null && this.charged + cost > this.capacity) return core.drop('udpQueueFull');
    if (!core.budget.take(cost, last === null ? Claim.Admission : Claim.Optional)) {
      return core.drop('udpNoMemory');
    }
    this.charged += cost;
    const copy = new Uint8Array(length);
    core.bulk.copy(copy, 0, bytes, offset, length);
    const entry = {
      bytes: copy,
      offset: 0,
      length,
      source,
      sourcePort,
      zone,
      destination,
      iface,
      next: null,
    };
    if (last === null) this.first = entry;
    else last.next = entry;
    this.last = entry;
  }

  shift(): Datagram | null {
    const entry = this.first;
    if (entry === null) return null;
    if ((this.first = entry.next) === null) this.last = null;
    const cost = entry.length + DATAGRAM_OVERHEAD;
    this.charged -= cost;
    this.core.budget.give(cost);
    return entry;
  }

  clear(): void {
    this.core.budget.give(this.charged);
    this.charged = 0;
    this.first = this.last = null;
  }
}
