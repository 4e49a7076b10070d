// A connection's state and figures, as programs see them.
import type { AlgorithmName } from './congestion/window.js';
import { UNBOUNDED } from './congestion/window.js';
import type { Connection } from './connection.js';
import { STATE_NAMES, type StateName } from './state.js';

/** Times are in milliseconds and sizes in bytes. */
export interface TcpInfo {
  state: StateName;
  /** The smoothed round-trip time, its variation and its recent least. Null before any sample. */
  rtt: number | null;
  rttVariation: number | null;
  minRtt: number | null;
  /** The retransmission timeout. */
  rto: number;
  /** The data in a full segment. */
  mss: number;
  congestionControl: AlgorithmName;
  congestionWindow: number;
  /** Infinity until the first loss. */
  slowStartThreshold: number;
  /** What the peer offers, and what we do. */
  sendWindow: number;
  receiveWindow: number;
  /** Written and not yet acknowledged; received and not yet read. */
  sendQueue: number;
  receiveQueue: number;
  /** How far urgent data reaches, counted from the next byte to be read. */
  urgent: number;
  bytesAcked: number;
  bytesReceived: number;
  /** Segments sent again. */
  retransmits: number;
  sack: boolean;
  timestamps: boolean;
  ecn: boolean;
  /** The code of an ICMP error that came since the peer last acknowledged anything. */
  softError: string | null;
}

export function infoOf(connection: Connection): TcpInfo {
  const { receiver, sender } = connection;
  const { congestion, rtt } = sender;
  const sampled = rtt.smoothed >= 0;
  const finAcked = sender.finished && sender.una === ((sender.end + 1) | 0);
  return {
    state: STATE_NAMES[connection.state],
    rtt: sampled ? rtt.smoothed : null,
    rttVariation: sampled ? rtt.variation : null,
    minRtt: sampled ? rtt.min : null,
    rto: rtt.timeout,
    mss: sender.mss,
    congestionControl: congestion.name,
    congestionWindow: congestion.size,
    slowStartThreshold: congestion.threshold === UNBOUNDED ? Infinity : congestion.threshold,
    sendWindow: sender.window,
    receiveWindow: Math.max((receiver.edge - receiver.next) | 0, 0),
    sendQueue: sender.ring.extent,
    receiveQueue: receiver.unread,
    urgent: receiver.urgent,
    bytesAcked: sender.bytesAcked - Number(finAcked),
    bytesReceived: receiver.bytesReceived,
    retransmits: sender.retransmits,
    sack: connection.sack,
    timestamps: connection.timestamps,
    ecn: connection.ecn,
    softError: connection.softError,
  };
}
