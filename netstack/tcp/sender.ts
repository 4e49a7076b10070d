// The sending half of a connection: the send buffer, what the peer has acknowledged and allows, and
// the choice of what goes out next.
import type { Core } from '../core/core.js';
import { ECT, NOT_ECT } from '../wire/ip-header.js';
import {
  CWR,
  ECE,
  FIN,
  MAX_TCP_OPTIONS,
  PSH,
  TCP_HEADER,
  before,
  type Segment,
} from '../wire/tcp.js';
import { ByteRing } from './byte-ring.js';
import { CongestionWindow } from './congestion/window.js';
import type { Connection } from './connection.js';
import { sendSegment } from './output.js';
import { Recovery } from './recovery.js';
import { RetransmitTimer } from './retransmit-timer.js';
import { RttEstimator } from './rtt.js';
import { SendLog } from './send-log.js';

/** The send buffer holds this much, or two congestion windows if that is more. */
const LEAST_LIMIT = 131072;

export class Sender {
  /** SND.UNA and SND.NXT. The latter never moves back. */
  una: number;
  next: number;
  /** After the last byte that the program has written. The FIN takes this number. */
  end: number;
  /** Whether the program has written its last. */
  finished = false;

  /** SND.WND, the largest that it has been, and SND.WL1. */
  window = 0;
  maxWindow = 0;
  windowSeq = 0;
  windowScale = 0;

  /** What the peer's SYN allowed in a segment, and what we put in one, options taken off. */
  peerMss = 0;
  mss = 0;
  noDelay = true;
  /** The size of the buffer if the program chose one, else 0. */
  fixedLimit = 0;
  /** Whether the next new data announces a reduced window (RFC 3168 6.1.2). */
  owesCwr = false;
  /** SND.UP, or null while nothing is urgent. */
  urgentEnd: number | null = null;
  lastSentAt = 0;
  bytesAcked = 0;
  retransmits = 0;

  /** Holds the bytes from `una` to `end`. */
  readonly ring: ByteRing;
  readonly log = new SendLog();
  readonly rtt = new RttEstimator();
  readonly congestion = new CongestionWindow();
  readonly timer: RetransmitTimer;
  /** Null while all goes well. */
  recovery: Recovery | null = null;

  private readonly core: Core;
  /** Keeps what was learnt about reordering between spells of trouble. */
  private resting: Recovery | null = null;
  /** How many segments the link takes in one packet. */
  private burst = 1;
  /** How much of what is in flight was sent while the congestion window held data back. */
  private windowLimited = 0;

  /** @param start The sequence number of the first byte of data. */
  constructor(
    private readonly connection: Connection,
    start: number,
  ) {
    this.core = connection.core;
    this.una = this.next = this.end = start;
    this.ring = new ByteRing(connection.tcp.pool);
    this.timer = new RetransmitTimer(connection, this);
  }

  get outstanding(): number {
    return (this.next - this.una) | 0;
  }

  /** How much the buffer may hold. */
  get limit(): number {
    if (this.fixedLimit > 0) return this.fixedLimit;
    const { size } = this.congestion;
    return 2 * size > LEAST_LIMIT ? 2 * size : LEAST_LIMIT;
  }

  /** Takes as much as there is room for, and returns how much. */
  write(data: Uint8Array, offset: number, length: number): number {
    const { ring } = this;
    const room = this.limit - ring.extent;
    if (length > room) length = room;
    if (length <= 0) return 0;
    length = ring.write(ring.extent, data, offset, length);
    this.end = (this.end + length) | 0;
    this.connection.schedule();
    return length;
  }

  /** Announces all that is buffered as urgent, even if the window is closed (RFC 9293 3.8.5). */
  markUrgent(): void {
    if (this.ring.extent === 0) return;
    this.urgentEnd = this.end;
    this.fitToPath();
    this.connection.receiver.ackSoon();
  }

  /** The urgent pointer of a segment that starts at `seq`, or 0 if it has none. */
  urgentPointer(seq: number): number {
    if (this.urgentEnd !== null && before(this.una, this.urgentEnd)) {
      return Math.min(Math.max((this.urgentEnd - seq) | 0, 0), 0xffff);
    }
    this.urgentEnd = null;
    this.fitToPath();
    return 0;
  }

  /** Works out the segment size anew (RFC 9293 3.7.1), and returns whether it fell. */
  fitToPath(): boolean {
    const { path, headerSize } = this.connection;
    const fits = path.mtu - path.headerSize - TCP_HEADER;
    const previous = this.mss;
    this.mss = Math.min(this.peerMss, fits, this.timer.safeMss) - (headerSize - TCP_HEADER);
    // A card would copy an urgent pointer into every segment that it cuts.
    const offloaded = path.maxLength > path.mtu && this.urgentEnd === null;
    this.burst = offloaded ? ((path.maxLength - TCP_HEADER - MAX_TCP_OPTIONS) / this.mss) | 0 : 1;
    return this.mss < previous;
  }

  /** Takes a segment whose acknowledgement lies from SND.UNA to SND.NXT (RFC 9293 3.10.7.4). */
  acknowledge(segment: Segment, acked: number): void {
    const window = segment.window << this.windowScale;
    const sameWindow = window === this.window;
    // Of two segments with one ACK, the larger window is the newer, whatever their order.
    if (acked > 0 || window > this.window || ((segment.seq - this.windowSeq) | 0) >= 0) {
      this.windowSeq = segment.seq;
      this.window = window;
      if (window > this.maxWindow) this.maxWindow = window;
      else if (window === 0) this.timer.peerIsFull();
    }

    const signals = segment.sackBlocks > 0 || (segment.flags & ECE) !== 0;
    // RFC 5681 2
    const duplicate = acked === 0 && sameWindow && window > 0 && segment.span === 0;
    const troubled = this.recovery !== null || signals || (duplicate && this.una !== this.next);
    const recovery = troubled ? this.troubled() : null;
    if (acked > 0) {
      this.una = segment.ack;
      this.bytesAcked += acked;
      this.ring.consume(acked);
      this.timer.progress();
    }

    if (recovery !== null) {
      recovery.acknowledge(segment, acked, duplicate);
      if (acked > 0) this.log.release(segment.ack);
      if (recovery.calm) this.recovery = null;
    } else if (acked > 0) {
      const { now } = this.core;
      this.rtt.sample(now - this.log.release(segment.ack), now);
      if (this.windowLimited > 0) this.growWindow(acked);
    }
  }

  /** A window that is not used proves nothing, and does not grow (RFC 7661). */
  growWindow(acked: number): void {
    if (this.windowLimited <= 0 || acked === 0) return;
    this.windowLimited -= acked;
    this.congestion.grow(acked, this.mss, this.core.now, this.rtt.smoothed);
  }

  /** Leaves the short path. */
  troubled(): Recovery {
    if (this.recovery !== null) return this.recovery;
    this.recovery = this.resting ??= new Recovery(this.connection, this);
    this.recovery.rack.reset(this.una);
    return this.recovery;
  }

  /** Sends what the windows allow: lost bytes first, then new ones. */
  transmit(): void {
    const { congestion, recovery } = this;
    const outstanding = (this.next - this.una) | 0;
    if (outstanding === 0 && this.core.now - this.lastSentAt > this.rtt.timeout) {
      congestion.restartAfterIdle(this.mss);
    }
    const inFlight = recovery === null ? outstanding : recovery.inFlight;
    let quota = congestion.size - inFlight;
    if (inFlight === 0 && quota < this.mss) quota = this.mss;

    if (recovery !== null) quota = this.resendLost(recovery, quota);
    else if (quota < 0) quota = 0;
    while (quota >= 0) {
      const sent = this.sendNew(quota, false);
      if (sent === 0) break;
      quota -= sent;
      if (this.next === this.end && !this.finished) break;
    }
    this.timer.arm();
  }

  /**
   * Sends one packet of new data, or the FIN, and returns how many sequence numbers that took.
   *
   * @param force Sends a small segment rather than none.
   */
  sendNew(quota: number, force: boolean): number {
    const { connection, next } = this;
    const unsent = (this.end - next) | 0;
    if (unsent < 0 || (unsent === 0 && !this.finished)) return 0;
    const outstanding = (next - this.una) | 0;
    const mss = this.mss - connection.receiver.sackSize;

    // Not every card clears CWR in the later segments of a packet, so it goes in one of its own.
    let length = this.owesCwr ? mss : this.burst * mss;
    if (length > unsent) length = unsent;
    if (length > this.window - outstanding) length = Math.max(this.window - outstanding, 0);
    if (length > quota) {
      this.windowLimited = outstanding + quota;
      length = quota - (quota % mss);
      if (length === 0) return 0;
    }
    if (length < unsent && length > mss) length -= length % mss;
    if (length < mss && !force && !this.worthSending(length, unsent, outstanding)) return 0;
    if (length === 0 && unsent > 0) return 0;

    let flags = length < unsent ? 0 : this.finished ? PSH | FIN : PSH;
    if (length === 0) flags = FIN;
    else if (this.owesCwr) flags |= CWR;
    const ecn = connection.ecn && length > 0 ? ECT : NOT_ECT;
    if (!sendSegment(connection, next, length, flags, mss, ecn)) return 0;

    if (flags & CWR) this.owesCwr = false;
    const span = length + (flags & FIN);
    this.next = (next + span) | 0;
    this.log.add(this.next, (this.lastSentAt = this.core.now));
    if (outstanding === 0) this.timer.progress();
    this.recovery?.sent(span);
    return span;
  }

  /** Sends up to `span` sequence numbers from `seq` again, and returns how many went. */
  resend(seq: number, span: number): number {
    const { connection } = this;
    const mss = this.mss - connection.receiver.sackSize;
    const toEnd = (this.end - seq) | 0;
    const inWindow = Math.max(this.window - ((seq - this.una) | 0), 0);
    const length = Math.min(span, toEnd, inWindow, this.burst * mss);
    const fin = length === toEnd && span > length ? FIN : 0;
    if (length + fin === 0) return 0;
    const flags = (length === toEnd && length > 0 ? PSH : 0) | fin;
    if (!sendSegment(connection, seq, length, flags, mss, NOT_ECT)) return 0;

    const segments = Math.ceil(length / mss) || 1;
    this.retransmits += segments;
    this.core.counters.tcpRetransmits += segments;
    if (seq === this.una) this.timer.restart();
    return length + fin;
  }

  /** Returns what is left of `quota`, or -1 if lost bytes still wait. */
  private resendLost(recovery: Recovery, quota: number): number {
    for (let lost; (lost = recovery.board.lost.from(this.una)) !== null;) {
      const { start } = lost;
      let span = (lost.end - start) | 0;
      if (span > quota) {
        this.windowLimited = this.outstanding;
        span = quota - (quota % this.mss);
      }
      const sent = span > 0 ? this.resend(start, span) : 0;
      if (sent === 0) return -1;
      recovery.resent(start, (start + sent) | 0);
      quota -= sent;
    }
    return Math.max(quota, 0);
  }

  /** Whether to send less than a full segment: Nagle, and RFC 9293 3.8.6.2.1 on silly windows. */
  private worthSending(length: number, unsent: number, outstanding: number): boolean {
    const mayBeSmall = this.noDelay || outstanding === 0;
    if (length === unsent) return mayBeSmall || this.finished;
    return mayBeSmall && length >= this.maxWindow >> 1;
  }
}
