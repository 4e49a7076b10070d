// Puts fragments of either family together again (RFC 791 3.2, RFC 8200 4.5), within fixed bounds.
import { Claim } from '../core/budget.js';
import type { Core } from '../core/core.js';
import type { DropReason } from '../core/counters.js';
import { RangeSet } from '../core/range-set.js';
import type { Timer } from '../core/timers.js';
import { REASSEMBLY_TIME_EXCEEDED } from '../wire/icmp.js';
import { CE, MAX_IP_LENGTH, NOT_ECT } from '../wire/ip-header.js';
import { FRAGMENT_HEADER } from '../wire/ipv6.js';
import { Inbound } from './inbound.js';
import type { Interface } from './interface.js';
import type { IpLayer } from './layer.js';

/** RFC 1122 3.3.2 and RFC 8200 4.5. */
const REASSEMBLY_TIMEOUT = 60_000;
const MAX_DATAGRAMS = 64;
/** Enough for the largest datagram over an MTU of 280. */
const MAX_FRAGMENTS = 256;
const MAX_BYTES = 1024 * 1024;
const FRAGMENT_OVERHEAD = 512;

/** For IPv6: the field that names the fragment header, and the type that takes its place. */
interface Splice {
  typeField: number;
  type: number;
}

interface Piece {
  position: number;
  /** The fragment as it came, and where its data starts. */
  packet: Uint8Array;
  headerSize: number;
  splice: Splice | undefined;
}

class Datagram {
  readonly pieces: Piece[] = [];
  readonly received = new RangeSet();
  /** The length of the data, once the last fragment has come. */
  length = -1;
  /** The end of the data so far. */
  end = 0;
  charged = 0;
  ecn = 0;
  ecnCapable = true;
  toLinkGroup = false;
  unicast = true;

  constructor(
    readonly key: string,
    readonly iface: Interface,
    readonly timer: Timer,
  ) {}

  get first(): Piece | undefined {
    return this.pieces.find((piece) => piece.position === 0);
  }
}

export class Reassembly {
  private readonly core: Core;
  /** Oldest first. */
  private readonly datagrams = new Map<string, Datagram>();
  private charged = 0;

  constructor(private readonly ip: IpLayer) {
    this.core = ip.core;
  }

  /**
   * Takes a fragment whose data is the record's transport bytes. If that completes a packet, gives
   * it under the first fragment's headers, whose length fields the caller sets right.
   */
  add(
    packet: Inbound,
    id: number,
    position: number,
    more: boolean,
    splice?: Splice,
  ): Inbound | null {
    const { core } = this;
    const { start, offset, length } = packet;
    const end = position + length;
    core.counters.ipFragmentsIn++;
    if (length === 0 || end > MAX_IP_LENGTH || (more && length % 8 !== 0)) {
      core.drop('fragmentInvalid');
      return null;
    }
    const bytes = new Uint8Array(packet.bytes.subarray(start, offset + length));
    const piece = { position, packet: bytes, headerSize: offset - start, splice };
    // A fragment that is whole by itself has nothing to do with others of its number (RFC 6946).
    if (position === 0 && !more) return join(packet, [piece], piece, length);

    const key = `${packet.source} ${packet.destination} ${splice ? '%' : ''}${packet.zone} ${id}`;
    const datagram = this.datagrams.get(key) ?? this.open(key, packet.iface);
    const fault = this.judge(datagram, piece, end, more);
    if (fault !== null) {
      core.drop(fault);
      if (fault !== 'fragmentDuplicate') this.release(datagram, fault);
      return null;
    }

    datagram.pieces.push(piece);
    datagram.received.add(position, end);
    datagram.end = Math.max(datagram.end, end);
    if (!more) datagram.length = end;
    if (packet.ecn === CE) datagram.ecn = packet.ecn;
    datagram.ecnCapable &&= packet.ecn !== NOT_ECT;
    datagram.toLinkGroup ||= packet.toLinkGroup;
    datagram.unicast &&= packet.unicast;

    const first = datagram.received.total === datagram.length ? datagram.first : undefined;
    if (first === undefined) return null;
    // A congestion mark must not be lost, nor be put on what cannot carry one (RFC 3168 5.3).
    if (datagram.ecn === CE && !datagram.ecnCapable) {
      this.release(datagram, 'fragmentInvalid');
      return null;
    }
    this.release(datagram, null);
    core.counters.ipReassembled++;
    return join(datagram, datagram.pieces, first, datagram.length);
  }

  close(): void {
    for (const datagram of this.datagrams.values()) this.release(datagram, 'fragmentEvicted');
  }

  private open(key: string, iface: Interface): Datagram {
    if (this.datagrams.size === MAX_DATAGRAMS) this.evictOther(null);
    const timer = this.core.timer(() => {
      const { first, unicast } = datagram;
      this.release(datagram, 'fragmentTimeout');
      if (first && unicast) this.ip.icmp.sendError(iface, first.packet, REASSEMBLY_TIME_EXCEEDED);
    });
    timer.set(this.core.now + REASSEMBLY_TIMEOUT);
    const datagram = new Datagram(key, iface, timer);
    this.datagrams.set(key, datagram);
    return datagram;
  }

  /** Says why the fragment cannot be kept, or else charges for it. */
  private judge(datagram: Datagram, piece: Piece, end: number, more: boolean): DropReason | null {
    const { pieces, length } = datagram;
    const { position } = piece;
    if ((length >= 0 && end > length) || (!more && end < datagram.end)) return 'fragmentInvalid';
    if (datagram.received.overlaps(position, end)) {
      // The network may duplicate a fragment. Any other overlap spoils the datagram (RFC 5722).
      const same = (other: Piece): boolean =>
        other.position === position && other.packet.length - other.headerSize === end - position;
      return pieces.some(same) ? 'fragmentDuplicate' : 'fragmentOverlap';
    }
    if (pieces.length === MAX_FRAGMENTS) return 'fragmentEvicted';

    const cost = piece.packet.length + FRAGMENT_OVERHEAD;
    while (this.charged + cost > MAX_BYTES || !this.core.budget.take(cost, Claim.Optional)) {
      if (!this.evictOther(datagram)) return 'fragmentEvicted';
    }
    this.charged += cost;
    datagram.charged += cost;
    return null;
  }

  private evictOther(spared: Datagram | null): boolean {
    for (const datagram of this.datagrams.values()) {
      if (datagram === spared) continue;
      this.release(datagram, 'fragmentEvicted');
      return true;
    }
    return false;
  }

  private release(datagram: Datagram, reason: DropReason | null): void {
    this.datagrams.delete(datagram.key);
    datagram.timer.cancel();
    this.charged -= datagram.charged;
    this.core.budget.give(datagram.charged);
    if (reason !== null) this.core.drops[reason] += datagram.pieces.length;
  }
}

function join(
  arrival: Pick<Inbound, 'iface' | 'ecn' | 'toLinkGroup'>,
  pieces: readonly Piece[],
  first: Piece,
  length: number,
): Inbound {
  const { splice } = first;
  const start = first.headerSize - (splice ? FRAGMENT_HEADER : 0);
  const bytes = new Uint8Array(start + length);
  bytes.set(first.packet.subarray(0, start));
  if (splice) bytes[splice.typeField] = splice.type;
  for (const { packet, headerSize, position } of pieces) {
    bytes.set(packet.subarray(headerSize), start + position);
  }
  const whole = new Inbound(arrival.iface, bytes);
  whole.ecn = arrival.ecn;
  whole.toLinkGroup = arrival.toLinkGroup;
  whole.reassembled = true;
  return whole;
}
