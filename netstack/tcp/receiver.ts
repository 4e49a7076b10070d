// The receiving half of a connection: the receive buffer, the window that it offers, and when an
// acknowledgement is due.
import type { Timer } from '../core/timers.js';
import { ACK, FIN, before, earlier, sackSize, type Segment } from '../wire/tcp.js';
import { SMALLEST_BUFFER } from './buffer-pool.js';
import { ByteRing } from './byte-ring.js';
import type { Connection } from './connection.js';
import { sendAck } from './output.js';
import { Reassembly } from './reassembly.js';
import { maxRanges } from './scoreboard.js';

/** The largest window of a SYN, or of a connection with no scaling. */
export const UNSCALED_WINDOW = 65535;
/** The shift that we ask for: enough for the largest buffer. */
export const WINDOW_SCALE = 7;
const ACK_DELAY = 40;
/** So many acknowledgements go out undelayed after a start or a loss, to feed slow start. */
const QUICK_ACKS = 16;
const NO_EDGES: readonly number[] = [];

export class Receiver {
  /** RCV.NXT */
  next = 0;
  /** RCV.NXT + RCV.WND */
  edge = 0;
  /** How far `edge` was pulled back for lack of memory. The peer may not have heard of it yet. */
  retreat = 0;
  windowScale = 0;
  /** Last.ACK.sent */
  lastAck = 0;
  /** Whether an acknowledgement must go out in this batch. */
  ackNow = false;
  /** The flags of every segment: ACK, and ECE while congestion is echoed. */
  flags = ACK;
  sackEdges = NO_EDGES;
  sackSize = 0;

  /** How many bytes wait for the program. */
  unread = 0;
  /** Whether the peer's FIN has been reached. */
  finished = false;
  /** Whether the program wants no more. */
  discarding = false;
  bytesReceived = 0;
  /** RCV.UP, counted like `bytesReceived`, so that it never wraps. */
  private urgentEnd = 0;

  /** Holds the unread bytes, and after them what came out of order. */
  private readonly ring: ByteRing;
  private reassembly: Reassembly | null = null;
  /** The number of a FIN that came out of order. */
  private finAt: number | null = null;
  /** How much the buffer may hold, and how far that may grow. */
  private limit: number;
  private maxLimit: number;
  private readSinceGrowth = 0;
  /** The largest segment seen, as far as the path allows: what the peer calls full-sized. */
  private segmentSize = 536;
  private quickAcks = QUICK_ACKS;
  private ackTimer: Timer | null = null;

  constructor(private readonly connection: Connection) {
    this.ring = new ByteRing(connection.tcp.pool);
    this.limit = connection.tcp.initialWindow;
    this.maxLimit = connection.tcp.pool.largest;
  }

  /** How many bytes the program has to read to get past the urgent data. */
  get urgent(): number {
    return Math.max(this.urgentEnd - (this.bytesReceived - this.unread), 0);
  }

  /** Starts after the peer's SYN. */
  open(next: number, scaled: boolean): void {
    this.next = this.lastAck = next;
    this.edge = (next + this.limit) | 0;
    this.windowScale = scaled ? WINDOW_SCALE : 0;
    if (!scaled) this.maxLimit = this.limit;
  }

  /** Takes the data and FIN of an acceptable segment (RFC 9293 3.10.7.4, seventh and eighth). */
  receive(segment: Segment): void {
    const { length } = segment;
    if (length > this.segmentSize) this.segmentSize = Math.min(length, this.connection.sender.mss);
    const expected = segment.seq === this.next && length <= ((this.edge - this.next) | 0);
    if (expected && this.reassembly === null && !this.finished && (segment.flags & FIN) === 0) {
      this.append(segment.bytes, segment.offset, length);
    } else {
      this.receiveAny(segment);
    }
    if (this.unread > 0 || this.finished) this.connection.owner.dataArrived();
  }

  /** Urgent data stays in the stream. The program is told how far it reaches (RFC 9293 3.8.5). */
  noteUrgent({ seq, urgentPointer }: Segment): void {
    if (this.finished) return;
    const end = this.bytesReceived + ((seq + urgentPointer - this.next) | 0);
    this.urgentEnd = Math.max(this.urgentEnd, end);
    this.connection.owner.urgencyChanged();
  }

  /** Has the next acknowledgement report data that came twice. */
  noteDuplicate(start: number, end: number): void {
    if (!this.connection.sack) return;
    (this.reassembly ??= new Reassembly()).noteDuplicate(start, end);
    this.updateSack();
  }

  /** Moves unread bytes into `buffer`, and returns how many. */
  read(buffer: Uint8Array): number {
    const length = buffer.length < this.unread ? buffer.length : this.unread;
    this.ring.read(0, buffer, 0, length);
    this.release(length);
    return length;
  }

  /** Throws away what is unread, and whatever comes from now on. */
  discard(): void {
    this.discarding = true;
    if (this.unread > 0) this.release(this.unread);
  }

  setLimit(bytes: number): void {
    const { initialWindow, pool } = this.connection.tcp;
    const most = this.windowScale > 0 ? pool.largest : initialWindow;
    this.limit = this.maxLimit = Math.min(Math.max(bytes, SMALLEST_BUFFER), most);
    this.updateWindow();
  }

  /** Gives the window field for a segment that is going out, and counts that as an ACK. */
  advertise(): number {
    const { next } = this;
    let offered = (this.edge - next) | 0;
    const gain = this.limit - this.unread - offered;
    // RFC 9293 3.8.6.2.2: the edge moves in steps that are worth a segment.
    if (gain >= this.segmentSize || (gain > 0 && gain >= this.limit >> 1)) {
      this.edge = (next + (offered += gain)) | 0;
      if (this.retreat > 0) this.retreat = Math.max(this.retreat - gain, 0);
    }
    this.lastAck = next;
    this.ackNow = false;
    if (this.ackTimer !== null) this.ackTimer.deadline = Infinity;
    // Rounding down can hide a little of what was offered. It is accepted still (RFC 7323 2.4).
    return offered > 0 ? offered >> this.windowScale : 0;
  }

  /** The SACK option has gone out. */
  sackSent(): void {
    this.reassembly?.duplicateReported();
    this.updateSack();
  }

  /** At the end of a batch in which no data carried the acknowledgement (RFC 9293 3.8.6.3). */
  acknowledge(): void {
    const { connection } = this;
    const owed = (this.next - this.lastAck) | 0;
    if (this.ackNow || owed > this.segmentSize || this.quickAcks > 0) {
      if (this.quickAcks > 0) this.quickAcks--;
      return sendAck(connection);
    }
    this.ackTimer ??= connection.core.timer(() => this.ackSoon());
    if (this.ackTimer.deadline === Infinity) this.ackTimer.set(connection.core.now + ACK_DELAY);
  }

  /** Has an acknowledgement go out at the end of this batch. */
  ackSoon(): void {
    this.ackNow = true;
    this.connection.schedule();
  }

  /** The connection is over. Only the unread bytes stay. */
  stop(): void {
    this.ackTimer?.cancel();
    this.reassembly = null;
    if (this.unread === 0) this.ring.clear();
  }

  /** The general case: a segment may overlap old data, the window's edge or a gap. */
  private receiveAny(segment: Segment): void {
    const { connection, next } = this;
    let start = segment.seq;
    let end = (start + segment.length) | 0;
    let fin = (segment.flags & FIN) !== 0;
    const hadGap = this.reassembly !== null;
    this.ackNow = true;

    if (before(start, next)) {
      this.noteDuplicate(start, earlier((end + Number(fin)) | 0, next));
      if (this.finished || before(end, next)) return sendAck(connection);
      start = next;
    }
    const last = earlier(this.finAt ?? end, (this.edge + this.retreat) | 0);
    if (this.finished || before(last, end)) {
      connection.core.drop('tcpOutOfWindow');
      if (this.finished || !before(start, last)) return sendAck(connection);
      end = last;
      fin = false;
    }

    const offset = segment.offset + ((start - segment.seq) | 0);
    const length = (end - start) | 0;
    if (start === next) {
      // RFC 2883 4.2: only the first duplicate part of a segment is reported.
      if (start === segment.seq) this.reassembly?.noteOverlap(start, end);
      if (length > 0) this.append(segment.bytes, offset, length);
      if (fin && this.next === end) this.finAt = end;
      this.closeGap(next);
    } else {
      this.storeAhead(start, segment.bytes, offset, length, fin);
    }
    this.updateSack();
    // RFC 5681 4.2: each segment beyond a gap, or into one, is answered at once.
    if (hadGap || this.reassembly !== null || start !== next) sendAck(connection);
  }

  /** Takes bytes at RCV.NXT. A read that waits gets them with no stop in the buffer. */
  private append(bytes: Uint8Array, offset: number, length: number): void {
    const { ring } = this;
    let taken = 0;
    if (this.discarding) ring.consume((taken = length));
    else if (ring.extent === 0) taken = this.connection.owner.deliver(bytes, offset, length);
    if (taken > 0 && (this.readSinceGrowth += taken) >= this.limit) this.growLimit();
    if (taken < length) {
      const stored = ring.write(this.unread, bytes, offset + taken, length - taken);
      this.unread += stored;
      taken += stored;
    }
    this.next = (this.next + taken) | 0;
    this.bytesReceived += taken;
    if (taken < length) this.runOutOfMemory();
  }

  private storeAhead(
    start: number,
    bytes: Uint8Array,
    offset: number,
    length: number,
    fin: boolean,
  ): void {
    const { core } = this.connection;
    const { ranges } = (this.reassembly ??= new Reassembly());
    const end = (start + length) | 0;
    this.quickAcks = QUICK_ACKS;
    const separate = !ranges.overlaps((start - 1) | 0, (end + 1) | 0);
    if (separate && ranges.size >= maxRanges(this.ring.capacity)) {
      return core.drop('tcpTooManyHoles');
    }
    const position = this.unread + ((start - this.next) | 0);
    if (length > 0 && this.ring.write(position, bytes, offset, length) < length) {
      return core.drop('tcpNoMemory');
    }
    // A FIN with data after it is not believed.
    if (fin && this.finAt === null && ranges.from(end) === null) this.finAt = end;
    this.reassembly.add(start, fin && this.finAt === end ? (end + 1) | 0 : end);
  }

  /** Takes in what was waiting behind the bytes that have just been appended, and the FIN. */
  private closeGap(previous: number): void {
    let next = this.reassembly?.advance(this.next, previous) ?? this.next;
    if (this.finAt !== null && !before(next, this.finAt)) {
      next = this.finAt;
      this.finished = true;
      this.reassembly?.ranges.clear();
    }
    const joined = (next - this.next) | 0;
    this.bytesReceived += joined;
    if (this.discarding) this.ring.consume(joined);
    else this.unread += joined;
    this.next = this.finished ? (next + 1) | 0 : next;
  }

  private updateSack(): void {
    const { connection } = this;
    if (this.reassembly?.empty) this.reassembly = null;
    // On the smallest links, the blocks must leave room for data.
    const fitting = Math.min(connection.timestamps ? 3 : 4, (connection.sender.mss - 8) >> 3);
    const maxBlocks = connection.sack ? fitting : 0;
    this.sackEdges = this.reassembly?.edges(this.next, maxBlocks) ?? NO_EDGES;
    this.sackSize = sackSize(this.sackEdges);
  }

  private release(length: number): void {
    this.ring.consume(length);
    this.unread -= length;
    if ((this.readSinceGrowth += length) >= this.limit) this.growLimit();
    if (this.unread === 0) this.connection.drained();
    this.updateWindow();
  }

  /**
   * A program that has read a whole buffer's worth and kept up gets twice as much. That stays ahead
   * of the peer's slow start, and costs nothing until the program falls behind.
   */
  private growLimit(): void {
    if (this.unread > this.limit >> 2) return;
    this.readSinceGrowth = 0;
    this.limit = Math.min(2 * this.limit, this.maxLimit);
  }

  /** Tells the peer unprompted if a small window can at least double. */
  private updateWindow(): void {
    const offered = (this.edge - this.next) | 0;
    if (offered > this.limit >> 1 || this.finished) return;
    const free = this.limit - this.unread;
    const step = Math.min(this.segmentSize, this.limit >> 1);
    if (free >= 2 * offered && free - offered >= step) this.ackSoon();
  }

  /** Closes the window, so that the peer waits for the program instead of backing off. */
  private runOutOfMemory(): void {
    this.connection.core.drop('tcpNoMemory');
    this.limit = Math.max(this.ring.capacity, SMALLEST_BUFFER);
    this.readSinceGrowth = 0;
    this.retreat += (this.edge - this.next) | 0;
    this.edge = this.next;
    this.ackNow = true;
  }
}
