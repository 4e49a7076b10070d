// An outgoing frame away from the packet path: one that must wait, be cut up or be built from scratch.
import { Claim } from '../core/budget.js';
import type { Bulk } from '../core/bulk.js';
import type { Core } from '../core/core.js';
import type { DropReason } from '../core/counters.js';
import { viewOf } from '../wire/bytes.js';
import { ETHERNET_HEADER, ETHERTYPE_IPV4, ETHERTYPE_IPV6 } from '../wire/ethernet.js';
import { ICMP_CHECKSUM } from '../wire/icmp.js';
import {
  hasPseudoHeader,
  ipHeaderSize,
  pseudoHeaderSum,
  writeIpHeader,
  type Envelope,
} from '../wire/ip-header.js';
import { sealIpv4 } from '../wire/ipv4.js';
import { UDP_CHECKSUM } from '../wire/udp.js';

/** The hardware addresses are left for the interface to fill in. */
export class Frame {
  readonly view: DataView;
  /** Work that is still to do, as `Link.transmit` describes it. */
  checksumStart = 0;
  checksumOffset = 0;
  segmentSize = 0;
  /** The path's MTU, if it is known to be below the link's. */
  mtu = Infinity;

  constructor(readonly bytes: Uint8Array) {
    this.view = viewOf(bytes);
  }

  get isIpv4(): boolean {
    return this.view.getUint16(12) === ETHERTYPE_IPV4;
  }

  /** The same frame in bytes of its own. */
  copy(): Frame {
    // Not slice(), which shares the bytes of a Node Buffer.
    const frame = new Frame(new Uint8Array(this.bytes));
    frame.checksumStart = this.checksumStart;
    frame.checksumOffset = this.checksumOffset;
    frame.segmentSize = this.segmentSize;
    frame.mtu = this.mtu;
    return frame;
  }

  /** Does what a link with checksum offload would. */
  completeChecksum(bulk: Bulk): void {
    const { bytes, checksumStart, checksumOffset } = this;
    if (checksumStart === 0) return;
    const checksum = bulk.sum(bytes, checksumStart, bytes.length - checksumStart, 0) ^ 0xffff;
    // In UDP a zero would mean that there is no checksum.
    const zero = checksumOffset === UDP_CHECKSUM ? 0xffff : 0;
    this.view.setUint16(checksumStart + checksumOffset, checksum || zero);
    this.checksumStart = this.checksumOffset = 0;
  }
}

/** Builds a frame with an IP header, and room after it for `length` bytes. */
export function ipFrame(envelope: Envelope, length: number): Frame {
  const frame = new Frame(new Uint8Array(ETHERNET_HEADER + ipHeaderSize(envelope) + length));
  frame.view.setUint16(12, typeof envelope.source === 'number' ? ETHERTYPE_IPV4 : ETHERTYPE_IPV6);
  writeIpHeader(frame.view, ETHERNET_HEADER, envelope, length);
  return frame;
}

/** Builds a finished frame around an ICMP or IGMP message whose checksum is zero. */
export function controlFrame(core: Core, envelope: Envelope, message: Uint8Array): Frame {
  const { protocol } = envelope;
  const frame = ipFrame(envelope, message.length);
  const { bytes, view } = frame;
  const start = bytes.length - message.length;
  bytes.set(message, start);
  const pseudo = hasPseudoHeader(protocol)
    ? pseudoHeaderSum(core.bulk, bytes, ETHERNET_HEADER, protocol, message.length)
    : 0;
  view.setUint16(start + ICMP_CHECKSUM, ~core.bulk.sum(bytes, start, message.length, pseudo));
  if (frame.isIpv4) {
    view.setUint16(ETHERNET_HEADER + 4, core.random.int32());
    sealIpv4(core.bulk, bytes, ETHERNET_HEADER);
  }
  return frame;
}

/** What a waiting frame costs beside its bytes. */
const FRAME_OVERHEAD = 512;
const SMALL_FRAME_COST = 2048;
const costOf = (frame: Frame): number => frame.bytes.length + FRAME_OVERHEAD;

/** Frames that wait their turn, charged to the budget. */
export class FrameQueue {
  private readonly frames: Frame[] = [];
  private charged = 0;

  constructor(
    private readonly core: Core,
    private readonly capacity: number,
  ) {}

  get first(): Frame | undefined {
    return this.frames[0];
  }

  get length(): number {
    return this.frames.length;
  }

  hasRoom(length: number): boolean {
    return this.charged + length + FRAME_OVERHEAD <= this.capacity;
  }

  /** Keeps a copy of the frame, if there is room. */
  push(frame: Frame): boolean {
    const cost = costOf(frame);
    if (!this.hasRoom(frame.bytes.length)) return false;
    // One small frame may be all that an established connection needs in order to go on.
    const claim = this.charged === 0 && cost <= SMALL_FRAME_COST ? Claim.Admission : Claim.Optional;
    if (!this.core.budget.take(cost, claim)) return false;
    this.charged += cost;
    this.frames.push(frame.copy());
    return true;
  }

  shift(): Frame | undefined {
    const frame = this.frames.shift();
    if (frame !== undefined) {
      this.charged -= costOf(frame);
      this.core.budget.give(costOf(frame));
    }
    return frame;
  }

  discard(reason: DropReason): void {
    while (this.shift() !== undefined) this.core.drop(reason);
  }
}
