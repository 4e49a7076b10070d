// Builds outgoing segments in place, in the link's transmit buffer.
import type { Core } from '../core/core.js';
import type { Path } from '../ip/transport.js';
import { NOT_ECT } from '../wire/ip-header.js';
import {
  RST,
  TCP_CHECKSUM,
  TCP_HEADER,
  TCP_URGENT_POINTER,
  URG,
  writeSack,
  writeTcpHeader,
  writeTimestamps,
} from '../wire/tcp.js';
import type { Connection } from './connection.js';

/**
 * Sends `length` bytes of the send buffer, in segments of `mss`, with an acknowledgement.
 * Returns false if the link has no room; the connection is scheduled again when it has.
 */
export function sendSegment(
  connection: Connection,
  seq: number,
  length: number,
  flags: number,
  mss: number,
  ecn: number,
): boolean {
  const { core, headerSize, path, receiver, sender } = connection;
  const { sackSize } = receiver;
  const size = headerSize + sackSize;
  const offset = path.begin(size + length);
  if (offset < 0) return false;

  const { view } = path;
  const urgent = sender.urgentEnd === null ? 0 : sender.urgentPointer(seq);
  flags |= urgent > 0 ? receiver.flags | URG : receiver.flags;
  const window = receiver.advertise();
  writeTcpHeader(view, offset, size, connection.replyPorts, seq, receiver.next, flags, window);
  if (urgent > 0) view.setUint16(offset + TCP_URGENT_POINTER, urgent);
  if (headerSize > TCP_HEADER) {
    const tsVal = (core.now + connection.timestampOffset) | 0;
    writeTimestamps(view, offset + TCP_HEADER, tsVal, connection.recentTimestamp);
  }
  if (sackSize > 0) {
    writeSack(view, offset + headerSize, receiver.sackEdges);
    receiver.sackSent();
  }
  if (length > 0) sender.ring.read((seq - sender.una) | 0, path.bytes, offset + size, length);
  path.send(size + length, TCP_CHECKSUM, length > mss ? mss : 0, connection.diffserv | ecn);
  core.counters.tcpSegmentsOut++;
  return true;
}

export function sendAck(connection: Connection): void {
  const { una, next, window } = connection.sender;
  // A peer that has taken its window back would refuse SND.NXT, and with it the acknowledgement.
  const seq = ((next - una) | 0) > window ? (una + window) | 0 : next;
  if (!sendSegment(connection, seq, 0, 0, 0, NOT_ECT)) connection.receiver.ackNow = true;
}

/** An empty segment just below the window, which the peer must answer with its state. */
export function sendProbe(connection: Connection): void {
  const { receiver, sender } = connection;
  const { ackNow, edge, lastAck } = receiver;
  sendSegment(connection, (sender.una - 1) | 0, 0, 0, 0, NOT_ECT);
  // The peer discards the probe, and with it any news of our acknowledgement or window.
  if (ackNow || receiver.edge !== edge || receiver.lastAck !== lastAck) receiver.ackSoon();
}

/** A segment with no data that does not depend on a connection's state. */
export interface Control {
  readonly ports: number;
  readonly seq: number;
  readonly ack: number;
  readonly flags: number;
  readonly window: number;
  /** As 32-bit words. */
  readonly options: readonly number[];
}

/** Returns false if the link has no room. */
export function sendControl(core: Core, path: Path, control: Control): boolean {
  const { ports, seq, ack, flags, window, options } = control;
  const size = TCP_HEADER + 4 * options.length;
  const offset = path.begin(size);
  if (offset < 0) return false;
  const { view } = path;
  writeTcpHeader(view, offset, size, ports, seq, ack, flags, window);
  for (let i = 0; i < options.length; i++) view.setInt32(offset + TCP_HEADER + 4 * i, options[i]);
  path.send(size, TCP_CHECKSUM, 0, NOT_ECT);
  core.counters.tcpSegmentsOut++;
  if (flags & RST) core.counters.tcpResetsOut++;
  return true;
}
