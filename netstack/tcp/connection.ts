// One TCP connection: its state, its two halves, and the ways in which it ends.
// Segments come in through input.ts and go out through sender.ts and output.ts.
import type { Core } from '../core/core.js';
import type { ErrorCode } from '../core/errors.js';
import type { DeliveryFailure, Path, PathOwner } from '../ip/transport.js';
import type { Ip } from '../wire/ip-address.js';
import { ACK, RST, TCP_HEADER, swapPorts, type Segment } from '../wire/tcp.js';
import { Handshake, type Opener } from './handshake.js';
import { receiveSegment } from './input.js';
import { sendAck, sendControl } from './output.js';
import { Receiver } from './receiver.js';
import { Sender } from './sender.js';
import { State } from './state.js';
import type { Entry } from './table.js';
import type { Tcp } from './tcp.js';
import { TimeWait } from './time-wait.js';
import { Watchdog } from './watchdog.js';

/** The charge for a connection's objects and its two smallest buffers. */
export const CONNECTION_COST = 5120;
/** How long a closed connection may make no progress (RFC 6429), and wait for the peer's FIN. */
const ORPHAN_TIMEOUT = 120_000;
const FIN_WAIT_2_TIMEOUT = 60_000;

/** The socket above a connection. */
export interface Owner {
  /** Offers the next bytes of the stream while none are buffered. Returns how many it took. */
  deliver(bytes: Uint8Array, offset: number, length: number): number;
  /** There is data, the end of the stream or an error. */
  dataArrived(): void;
  /** There is more room in the send buffer, or an error. */
  roomMade(): void;
  /** Urgent data was announced, or the connection has ended. */
  urgencyChanged(): void;
  close(): void;
}

const NOBODY: Owner = {
  deliver: () => 0,
  dataArrived() {},
  roomMade() {},
  urgencyChanged() {},
  close() {},
};

export class Connection implements Entry, PathOwner {
  state = State.SynSent;
  owner = NOBODY;
  /** Whether the program has closed it. */
  orphaned = false;
  /** Why it ended, unless it ended well. */
  error: ErrorCode | null = null;
  /** The last ICMP error since the peer last acknowledged anything. It explains a timeout. */
  softError: ErrorCode | null = null;

  readonly core: Core;
  readonly localIp: Ip;
  readonly remoteIp: Ip;
  readonly replyPorts: number;
  readonly sender: Sender;
  readonly receiver: Receiver;
  readonly watchdog: Watchdog;
  /** Null once the connection is established. */
  handshake: Handshake | null;

  /** What the SYNs agreed on. */
  sack = false;
  ecn = false;
  timestamps = false;
  /** The Diffserv field, in its place in the IP header's byte. */
  diffserv = 0;
  /** Of every segment, without SACK blocks. */
  headerSize = TCP_HEADER;
  readonly timestampOffset: number;
  /** TS.Recent */
  recentTimestamp = 0;
  recentTimestampAt = 0;

  /** When a segment was last accepted, and when an unacceptable one was last answered. */
  heardAt = 0;
  rejectedAt = -Infinity;

  nextInBucket: Entry | null = null;
  nextToSend: Connection | null = null;
  private scheduled = false;
  /** Whether undelivered data may keep the program running, and whether it does now. */
  private referenced = true;
  private delivering = false;
  private charged = true;

  /** The caller has taken `CONNECTION_COST` from the budget. */
  constructor(
    readonly tcp: Tcp,
    readonly path: Path,
    readonly ports: number,
    readonly zone: string,
    iss: number,
    opener: Opener,
    passive: boolean,
  ) {
    this.core = tcp.core;
    this.localIp = path.source;
    this.remoteIp = path.destination;
    this.replyPorts = swapPorts(ports);
    this.timestampOffset = tcp.secrets.timestampOffset(path, ports);
    this.sender = new Sender(this, (iss + 1) | 0);
    this.receiver = new Receiver(this);
    this.watchdog = new Watchdog(this);
    this.handshake = new Handshake(this, opener, passive);
    path.owner = this;
    tcp.table.add(this);
  }

  get timestampNow(): number {
    return (this.core.now + this.timestampOffset) | 0;
  }

  /** Whether the peer has yet to acknowledge data or a FIN that the program gave. */
  get undelivered(): boolean {
    const { sender } = this;
    return sender.ring.extent > 0 || (sender.finished && sender.una === sender.end);
  }

  receive(segment: Segment, ecn: number): void {
    if (this.handshake === null) receiveSegment(this, segment, ecn);
    else this.handshake.receive(segment, ecn);
  }

  /** An ICMP error counts only if it quotes something in flight (RFC 5927 4.1). */
  fail({ sequence, code, mtu }: DeliveryFailure): void {
    const { sender } = this;
    const position = (sequence - sender.una) | 0;
    if (position < -1 || position > sender.outstanding) return this.core.drop('tcpBadIcmp');
    if (code === 'EMSGSIZE') {
      if (this.handshake !== null || position < 0 || mtu >= this.path.mtu) return;
      this.path.lowerMtu(mtu);
      if (sender.fitToPath() && sender.outstanding > 0) sender.troubled().resendAll();
      this.schedule();
    } else if (this.state === State.SynSent) {
      // RFC 5461 4.1: a dial fails at once, so that the next address can be tried.
      this.end(code);
    } else {
      this.softError = code;
    }
  }

  resume(): void {
    if (this.state > State.SynSent) this.sender.fitToPath();
    this.tcp.contended = true;
    this.schedule();
  }

  /** Has `output` run at the end of this batch. */
  schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    this.tcp.enqueue(this);
  }

  /** Sends what is owed. */
  output(): void {
    this.scheduled = false;
    if (this.handshake !== null) return this.handshake.output();
    if (this.state === State.Closed) return;
    const { receiver, sender } = this;
    sender.transmit();
    if (receiver.ackNow || receiver.next !== receiver.lastAck) receiver.acknowledge();
    const delivering = this.referenced && this.undelivered;
    if (delivering !== this.delivering) this.setDelivering(delivering);
  }

  establish(): void {
    this.handshake = null;
    this.state = State.Established;
    this.softError = null;
    this.heardAt = this.path.confirmedAt = this.core.now;
    this.watchdog.start();
  }

  setReferenced(referenced: boolean): void {
    this.referenced = referenced;
    this.schedule();
  }

  /** Queues a FIN after the data. */
  closeWrite(): void {
    if (this.state === State.Established) this.state = State.FinWait1;
    else if (this.state === State.CloseWait) this.state = State.LastAck;
    else return;
    this.sender.finished = true;
    this.schedule();
  }

  /**
   * The program lets go. What it wrote is still delivered.
   *
   * @param linger For how many milliseconds at most; 0 resets the connection at once.
   */
  close(linger: number): void {
    const { receiver, sender } = this;
    // RFC 2525 2.17: a FIN would tell the peer that its data was read.
    const reset = receiver.unread > 0 || linger === 0;
    this.owner = NOBODY;
    this.orphaned = true;
    if (reset) this.abort('ERR_CLOSED');
    receiver.discard();
    if (this.state === State.Closed) return;
    this.closeWrite();
    sender.timer.shortenTimeout(ORPHAN_TIMEOUT);
    this.watchdog.giveUpIn(this.state === State.FinWait2 ? FIN_WAIT_2_TIMEOUT : linger);
    this.schedule();
  }

  enterFinWait2(): void {
    this.state = State.FinWait2;
    if (this.orphaned) this.watchdog.giveUpIn(FIN_WAIT_2_TIMEOUT);
  }

  /** Both FINs are through. A small record takes the connection's place. */
  enterTimeWait(): void {
    // With no owner to resume, a full link queues the segment.
    this.path.owner = null;
    if (this.receiver.ackNow) sendAck(this);
    this.end(null);
    TimeWait.after(this);
  }

  resetByPeer(): void {
    if (this.handshake !== null) return this.end('ECONNREFUSED');
    this.core.counters.tcpResetsIn++;
    this.end(this.state === State.CloseWait ? 'EPIPE' : 'ECONNRESET');
  }

  timeOut(): void {
    if (this.orphaned) this.core.counters.tcpOrphansReset++;
    // The peer has all our data, and a reset could cost it what its program has yet to read.
    if (this.orphaned && this.state === State.FinWait2) this.end('ETIMEDOUT');
    else this.abort(this.softError ?? 'ETIMEDOUT');
  }

  /** Ends the connection, and tells the peer (RFC 9293 3.10.5). */
  abort(error: ErrorCode): void {
    const { path, sender } = this;
    if (this.state > State.SynSent) {
      path.owner = null;
      sendControl(this.core, path, {
        ports: this.replyPorts,
        seq: (sender.una + Math.min(sender.outstanding, sender.window)) | 0,
        ack: this.receiver.next,
        flags: RST | ACK,
        window: 0,
        options: [],
      });
    }
    this.end(error);
  }

  end(error: ErrorCode | null): void {
    const { handshake, owner, receiver, sender } = this;
    if (this.state === State.Closed) return;
    this.state = State.Closed;
    this.error = error;
    this.handshake = this.path.owner = null;
    handshake?.stop();
    this.watchdog.cancel();
    sender.timer.cancel();
    sender.ring.clear();
    receiver.stop();
    this.tcp.forget(this);
    if (this.delivering) this.setDelivering(false);
    if (receiver.unread > 0) this.tcp.unreadEnded.add(this);
    else this.drained();

    handshake?.opener.failed(this, error ?? 'ECONNABORTED');
    owner.dataArrived();
    owner.roomMade();
    owner.urgencyChanged();
  }

  /** Nothing is left to read. A connection that has ended then holds nothing. */
  drained(): void {
    if (this.state !== State.Closed || !this.charged) return;
    this.charged = false;
    this.receiver.stop();
    this.tcp.unreadEnded.delete(this);
    this.core.budget.give(CONNECTION_COST);
  }

  private setDelivering(delivering: boolean): void {
    this.delivering = delivering;
    this.tcp.delivering += delivering ? 1 : -1;
  }
}
