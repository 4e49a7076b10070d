// What a segment does to a connection once the SYNs are exchanged: the steps of RFC 9293 3.10.7.4,
// with the checks of RFC 7323 5.3 (PAWS) and RFC 5961 (forged segments).
import type { DropReason } from '../core/counters.js';
import { CE } from '../wire/ip-header.js';
import { ACK, CWR, ECE, FIN, RST, SYN, URG, type Segment } from '../wire/tcp.js';
import type { Connection } from './connection.js';
import { sendAck } from './output.js';
import { State } from './state.js';

/** RFC 7323 5.5: a timestamp that is older than this may have wrapped. */
const PAWS_IDLE = 24 * 86_400_000;
/** RFC 5961 7, for each connection, since a shared limit would let one peer watch another. */
const REJECTION_INTERVAL = 500;

export function receiveSegment(connection: Connection, segment: Segment, ecn: number): void {
  if (!admit(connection, segment)) return;
  const { core, receiver, sender } = connection;
  const { flags } = segment;

  // Fifth, the acknowledgement. An old one is ignored, and the data that it came with is not.
  const acked = (segment.ack - sender.una) | 0;
  if (acked > ((sender.next - sender.una) | 0) || acked < -sender.maxWindow) {
    return reject(connection, segment, 'tcpBadAck');
  }
  connection.heardAt = core.now;
  // RFC 7323 4.3: echo the timestamp of the earliest segment that is not yet acknowledged.
  if (segment.hasTimestamps && ((segment.seq - receiver.lastAck) | 0) <= 0) {
    connection.recentTimestamp = segment.tsVal;
    connection.recentTimestampAt = core.now;
  }
  connection.schedule();
  if (acked >= 0) sender.acknowledge(segment, acked);
  if (acked > 0) {
    connection.path.confirmedAt = core.now;
    connection.softError = null;
    if (sender.finished) finAcknowledged(connection);
    else connection.owner.roomMade();
    if (connection.state === State.Closed) return;
  }

  if (connection.ecn) echoCongestion(connection, flags, ecn);
  // Sixth, the urgent pointer.
  if (flags & URG) receiver.noteUrgent(segment);
  if (segment.length > 0 || flags & FIN) receiveText(connection, segment);
}

/** The first four steps. Returns whether the segment goes on to the fifth. */
export function admit(connection: Connection, segment: Segment): boolean {
  const { receiver } = connection;
  const { flags } = segment;
  const ahead = (segment.seq - receiver.next) | 0;
  const stale = segment.hasTimestamps && ((segment.tsVal - connection.recentTimestamp) | 0) < 0;
  if (ahead === 0 && !stale && (flags & (ACK | RST | SYN)) === ACK) return true;

  const { core } = connection;
  const window = Math.max((receiver.edge + receiver.retreat - receiver.next) | 0, 0);
  if (flags & RST) {
    // Second. A peer that resets right after its FIN may give the FIN's number again.
    if (ahead === 0 || (ahead === -1 && receiver.finished)) connection.resetByPeer();
    else if (ahead > 0 && ahead < window) reject(connection, segment, 'tcpChallenged');
    else core.drop('tcpOutOfWindow');
  } else if (flags & SYN) {
    // Fourth, whatever its sequence number (RFC 5961 4.2).
    reject(connection, segment, 'tcpChallenged');
  } else if (
    stale &&
    connection.timestamps &&
    core.now - connection.recentTimestampAt < PAWS_IDLE
  ) {
    reject(connection, segment, 'tcpOldTimestamp');
  } else if (ahead + segment.span < 0 || ahead > window) {
    // First. Both edges count as inside, so that a closed window lets acknowledgements in.
    const { seq, span } = segment;
    if (ahead < 0 && span > 0) receiver.noteDuplicate(seq, (seq + span) | 0);
    reject(connection, segment, 'tcpOutOfWindow');
  } else if ((flags & ACK) === 0) {
    core.drop('tcpBadFlags');
  } else {
    return true;
  }
  return false;
}

/**
 * Drops a segment and tells the peer where we stand. Only data is always answered: two ends that
 * disagree would otherwise answer each other's answers for ever.
 */
function reject(connection: Connection, segment: Segment, reason: DropReason): void {
  const { core } = connection;
  const challenge = reason === 'tcpChallenged' || reason === 'tcpBadAck';
  core.drop(reason);
  if (challenge || segment.span === 0) {
    if (core.now < connection.rejectedAt + REJECTION_INTERVAL) return;
    connection.rejectedAt = core.now;
  }
  if (challenge) core.counters.tcpChallengeAcks++;
  sendAck(connection);
}

function finAcknowledged(connection: Connection): void {
  const { sender, state } = connection;
  if (sender.una !== ((sender.end + 1) | 0)) return;
  if (state === State.FinWait1) connection.enterFinWait2();
  else if (state === State.Closing) connection.enterTimeWait();
  else if (state === State.LastAck) connection.end(null);
}

/** RFC 3168 6.1.3: from a congestion mark until the peer says that it has slowed down. */
function echoCongestion({ receiver }: Connection, flags: number, ecn: number): void {
  if (flags & CWR) receiver.flags = ACK;
  if (ecn === CE) receiver.flags = ACK | ECE;
  if (flags & CWR || ecn === CE) receiver.ackNow = true;
}

/** Seventh and eighth: the data and the FIN. */
function receiveText(connection: Connection, segment: Segment): void {
  const { receiver } = connection;
  if (connection.orphaned && !receiver.finished) {
    // Nobody will read it, and the peer must not think that somebody did (RFC 9293 3.6.1).
    const end = (segment.seq + segment.length) | 0;
    if (segment.length > 0 && ((end - receiver.next) | 0) > 0)
      return connection.abort('ECONNRESET');
  }
  receiver.receive(segment);
  if (!receiver.finished) return;

  const { state } = connection;
  if (state === State.Established) connection.state = State.CloseWait;
  else if (state === State.FinWait1) connection.state = State.Closing;
  else if (state === State.FinWait2) connection.enterTimeWait();
}
