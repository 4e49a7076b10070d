// SYN-SENT and SYN-RECEIVED (RFC 9293 3.5), and what the two SYNs agree on.
import type { ErrorCode } from '../core/errors.js';
import type { Timer } from '../core/timers.js';
import type { Path } from '../ip/transport.js';
import {
  ACK,
  CWR,
  ECE,
  RST,
  SYN,
  TCP_HEADER,
  TIMESTAMPS_SIZE,
  synOptions,
  timestampsOption,
  type Segment,
} from '../wire/tcp.js';
import type { Connection } from './connection.js';
import { admit, receiveSegment } from './input.js';
import { sendControl, type Control } from './output.js';
import { WINDOW_SCALE } from './receiver.js';
import { INITIAL_RTO } from './rtt.js';
import { State } from './state.js';

/** MUST-23 asks for three minutes. A listener gives up sooner, since anyone can make it wait. */
const DIAL_TIMEOUT = 180_000;
const ANSWER_TIMEOUT = 63_000;
const LONGEST_RETRY = 32_000;
/** RFC 6298 5.7: the timeout for data, if the handshake timed out and measured nothing. */
const FALLBACK_RTO = 3000;
/** RFC 7323 2.3 */
const MAX_WINDOW_SCALE = 14;
/** Leaves 48 bytes of data beside the longest options, however little the peer asks for. */
export const MIN_MSS = 88;

/** What a SYN offers. */
export interface Offer {
  readonly mss: number;
  /** -1 for no scaling. */
  readonly windowScale: number;
  readonly sack: boolean;
  readonly timestamps: boolean;
  readonly ecn: boolean;
}

const OUR_OFFER: Offer = { mss: 0, windowScale: 0, sack: true, timestamps: true, ecn: false };

export function offerOf(syn: Segment, path: Path): Offer {
  // MUST-15
  const defaultMss = typeof path.source === 'number' ? 536 : 1220;
  return {
    mss: syn.mss > 0 ? Math.max(syn.mss, MIN_MSS) : defaultMss,
    windowScale: Math.min(syn.windowScale, MAX_WINDOW_SCALE),
    sack: syn.sackPermitted,
    timestamps: syn.hasTimestamps,
    ecn: (syn.flags & (ACK | ECE | CWR)) === (ECE | CWR),
  };
}

/** The options of our SYN: of those that we know, the ones that `offer` has. */
export function optionsFor(offer: Offer, path: Path, tsVal: number, tsEcr: number): number[] {
  const mss = Math.min(path.linkMtu, 65535) - path.headerSize - TCP_HEADER;
  const words = synOptions(mss, offer.windowScale < 0 ? -1 : WINDOW_SCALE, offer.sack);
  return offer.timestamps ? words.concat(timestampsOption(tsVal, tsEcr)) : words;
}

/** A dial or a listener. It hears exactly one of the two. */
export interface Opener {
  opened(connection: Connection): void;
  failed(connection: Connection, code: ErrorCode): void;
  /** Whether a connection may complete now. If not, it is reset. */
  hasRoom(): boolean;
}

export class Handshake {
  private offer = OUR_OFFER;
  private timer: Timer | null = null;
  private startedAt = NaN;
  /** How often the timer has expired, and whether our SYN went out more than once. */
  private retries = 0;
  private repeated = false;
  private owed = false;

  constructor(
    private readonly connection: Connection,
    readonly opener: Opener,
    readonly passive: boolean,
  ) {}

  /** Takes the peer's SYN, or what a cookie kept of it. */
  synchronize(seq: number, offer: Offer, tsVal: number): void {
    const { connection } = this;
    const { receiver, sender } = connection;
    this.offer = offer;
    connection.state = State.SynReceived;
    connection.sack = offer.sack;
    connection.ecn = offer.ecn && this.passive;
    connection.timestamps = offer.timestamps;
    connection.headerSize = TCP_HEADER + (offer.timestamps ? TIMESTAMPS_SIZE : 0);
    connection.recentTimestamp = tsVal;
    connection.recentTimestampAt = connection.core.now;
    receiver.open((seq + 1) | 0, offer.windowScale >= 0);
    sender.windowScale = Math.max(offer.windowScale, 0);
    sender.peerMss = offer.mss;
    sender.fitToPath();
  }

  /** Sends our SYN, and goes on doing so until it is answered. */
  start(): void {
    const { core } = this.connection;
    this.startedAt = core.now;
    this.timer = core.timer(() => this.expire());
    this.timer.set(core.now + INITIAL_RTO);
    this.sendSoon();
  }

  stop(): void {
    this.timer?.cancel();
  }

  output(): void {
    const { connection, offer } = this;
    if (!this.owed) return;
    const { core, path } = connection;
    const answering = connection.state === State.SynReceived;
    const syn: Control = {
      ports: connection.replyPorts,
      seq: (connection.sender.una - 1) | 0,
      ack: answering ? connection.receiver.next : 0,
      flags: answering ? SYN | ACK | (connection.ecn ? ECE : 0) : SYN,
      window: connection.tcp.initialWindow,
      options: optionsFor(offer, path, connection.timestampNow, connection.recentTimestamp),
    };
    this.owed = !sendControl(core, path, syn);
  }

  receive(segment: Segment, ecn: number): void {
    if (this.connection.state === State.SynSent) this.receiveInSynSent(segment);
    else this.receiveInSynReceived(segment, ecn);
  }

  /** RFC 9293 3.10.7.3. Data on a SYN is left for the peer to send again. */
  private receiveInSynSent(segment: Segment): void {
    const { connection } = this;
    const { flags } = segment;
    if (flags & ACK && segment.ack !== connection.sender.next) return this.refuseAck(segment);
    if (flags & RST && flags & ACK) return connection.resetByPeer();
    if ((flags & (SYN | RST)) !== SYN) return connection.core.drop('tcpBadFlags');

    this.synchronize(segment.seq, offerOf(segment, connection.path), segment.tsVal);
    if (flags & ACK) return this.completeBySyn(segment);
    // Both ends have dialled.
    this.repeat();
  }

  private receiveInSynReceived(segment: Segment, ecn: number): void {
    const { connection } = this;
    const { receiver, sender } = connection;
    const { flags } = segment;
    const ahead = (segment.seq - receiver.next) | 0;
    if ((flags & (SYN | RST)) === SYN) {
      if (ahead === -1 && (flags & ACK) === 0) {
        // A peer may give up on ECN when its first SYN goes unanswered (RFC 3168 6.1.1.1).
        connection.ecn &&= offerOf(segment, connection.path).ecn;
        return this.repeat();
      }
      if (ahead === -1 && segment.ack === sender.next) return this.completeBySyn(segment);
      if (this.passive && ahead >= 0 && ahead < connection.tcp.initialWindow) {
        connection.core.drop('tcpBadFlags');
        return connection.end('ECONNRESET');
      }
    }
    if (!admit(connection, segment)) return;
    if (segment.ack !== sender.next) return this.refuseAck(segment);
    if (!this.opener.hasRoom()) {
      connection.core.drop('tcpBacklogFull');
      return connection.abort('ECONNABORTED');
    }
    this.complete(segment, segment.window << sender.windowScale);
    receiveSegment(connection, segment, ecn);
  }

  /** The segment belongs to an older connection, which the peer should forget. */
  private refuseAck(segment: Segment): void {
    this.connection.core.drop('tcpBadAck');
    this.connection.tcp.refuse(segment, this.connection.path);
  }

  private completeBySyn(segment: Segment): void {
    this.connection.receiver.ackSoon();
    this.complete(segment, segment.window);
  }

  private complete(segment: Segment, window: number): void {
    const { connection } = this;
    const { core, sender } = connection;
    const echoes = connection.timestamps && segment.hasTimestamps;
    const echoAge = echoes ? (connection.timestampNow - segment.tsEcr) | 0 : -1;
    if (this.timer !== null && !this.repeated)
      sender.rtt.sample(core.now - this.startedAt, core.now);
    else if (echoAge >= 0 && echoAge < DIAL_TIMEOUT) sender.rtt.sample(echoAge, core.now);
    else if (this.retries > 0) sender.rtt.timeout = FALLBACK_RTO;

    sender.window = sender.maxWindow = window;
    sender.windowSeq = segment.seq;
    sender.congestion.open(sender.mss, this.retries);
    this.stop();
    connection.establish();
    this.opener.opened(connection);
  }

  private expire(): void {
    const { connection } = this;
    const { core } = connection;
    const giveUpAt = this.startedAt + (this.passive ? ANSWER_TIMEOUT : DIAL_TIMEOUT);
    if (core.now >= giveUpAt) {
      if (this.passive) core.counters.tcpHandshakesExpired++;
      return connection.end(connection.softError ?? 'ETIMEDOUT');
    }
    const wait = Math.min(INITIAL_RTO * 2 ** ++this.retries, LONGEST_RETRY);
    this.timer?.set(Math.min(core.now + wait, giveUpAt));
    core.counters.tcpRetransmits++;
    this.repeat();
  }

  private repeat(): void {
    this.repeated = true;
    this.sendSoon();
  }

  private sendSoon(): void {
    this.owed = true;
    this.connection.schedule();
  }
}
