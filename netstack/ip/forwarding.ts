// Passes a packet for another host on to its next hop (RFC 1812 5.2, RFC 8200 3).
import type { Bulk } from '../core/bulk.js';
import type { DropReason } from '../core/counters.js';
import { ChecksumState } from '../link/link.js';
import { ETHERNET_HEADER as IP } from '../wire/ethernet.js';
import {
  BEYOND_SCOPE,
  HOP_LIMIT_EXCEEDED,
  NO_ROUTE,
  PACKET_TOO_BIG,
  type IcmpError,
} from '../wire/icmp.js';
import { familyOf, isLinkLocal, type Ip } from '../wire/ip-address.js';
import {
  MAX_IP_LENGTH,
  parseIpHeader,
  PROTOCOL_TCP,
  PROTOCOL_UDP,
  pseudoHeaderSum,
} from '../wire/ip-header.js';
import { DONT_FRAGMENT, FRAGMENT_OFFSET, sealIpv4 } from '../wire/ipv4.js';
import { UDP_CHECKSUM, UDP_HEADER } from '../wire/udp.js';
import { Frame } from './frame.js';
import type { Inbound } from './inbound.js';
import type { IpLayer } from './layer.js';
import { segment, tcpHeaderSize } from './split.js';

const TCP_HEADER = 20;
const TCP_CHECKSUM = 16;
/** The most segments that one offloaded frame may stand for: 64 KB in pieces of 48 bytes. */
const MAX_SEGMENTS = 1366;

/** Reuses the received frame, which is ours to change. */
export function forward(
  ip: IpLayer,
  packet: Inbound,
  checksum: ChecksumState,
  segmentSize: number,
): void {
  const { core } = ip;
  const { source, destination, start } = packet;
  const refuse = (reason: DropReason, error: IcmpError, word = 0): void => {
    core.drop(reason);
    ip.icmp.reject(packet, error, word);
  };

  if (packet.reassembled || !isRoutable(destination) || !ip.isUnicast(destination)) {
    return core.drop('forwardScope');
  }
  if (!isRoutable(source)) return refuse('forwardScope', BEYOND_SCOPE);
  if (packet.hopLimit <= 1) return refuse('forwardHopLimit', HOP_LIMIT_EXCEEDED);
  const route = ip.routeTable.lookup(destination, null);
  if (route === null || route.iface.isLoopback) return refuse('ipNoRoute', NO_ROUTE);

  const frame = new Frame(packet.bytes.subarray(start - IP, packet.offset + packet.length));
  const { bytes, view, isIpv4 } = frame;
  const offloaded = checksum === ChecksumState.Partial || segmentSize !== 0;
  if (offloaded && !carryOffloads(core.bulk, frame, segmentSize))
    return core.drop('forwardBadOffload');

  frame.mtu = Math.min(route.mtu, route.iface.mtuFor(familyOf(destination)));
  const tooBig = wireLength(frame) > frame.mtu;
  if (tooBig) {
    const place = isIpv4 ? view.getUint16(IP + 6) : DONT_FRAGMENT;
    if (place & DONT_FRAGMENT) return refuse('forwardTooBig', PACKET_TOO_BIG, frame.mtu);
    if ((place & FRAGMENT_OFFSET) * 8 + packet.length > MAX_IP_LENGTH) {
      return core.drop('fragmentInvalid');
    }
  }

  bytes[IP + (isIpv4 ? 8 : 7)]--;
  if (isIpv4) sealIpv4(core.bulk, bytes, IP);
  core.counters.ipForwarded++;
  // A link can cut segments, but not segments that need fragmenting, nor more than 65,535 bytes.
  const cutHere = frame.segmentSize !== 0 && (tooBig || bytes.length - IP > MAX_IP_LENGTH);
  for (const piece of cutHere ? segment(core, frame) : [frame]) {
    route.iface.neighbours.send(route.gateway ?? destination, piece);
  }
}

/** Link-local addresses (RFC 4291 2.5.6, RFC 3927 7) and 0.0.0.0/8 stay on their link. */
function isRoutable(ip: Ip): boolean {
  if (typeof ip === 'number') return ip >>> 24 !== 0 && ip >>> 16 !== 0xa9fe;
  return ip !== 0n && !isLinkLocal(ip);
}

/** The size of the largest IP packet that the frame stands for. */
function wireLength({ bytes, checksumStart, segmentSize }: Frame): number {
  if (segmentSize === 0) return bytes.length - IP;
  return checksumStart + tcpHeaderSize(bytes, checksumStart) + segmentSize - IP;
}

/** Notes the work that the sender left to its device. False if the headers do not allow it. */
function carryOffloads(bulk: Bulk, frame: Frame, segmentSize: number): boolean {
  const { bytes, view } = frame;
  const header = parseIpHeader(bytes, view, IP, bytes.length);
  if (header === null || header.laterFragment) return false;
  const { protocol, payload } = header;
  const length = bytes.length - payload;
  frame.checksumStart = payload;
  if (protocol === PROTOCOL_UDP) {
    frame.checksumOffset = UDP_CHECKSUM;
    return length >= UDP_HEADER && segmentSize === 0;
  }
  if (protocol !== PROTOCOL_TCP || length < TCP_HEADER) return false;
  frame.checksumOffset = TCP_CHECKSUM;
  if (segmentSize === 0) return true;

  const headerSize = tcpHeaderSize(bytes, payload);
  const data = length - headerSize;
  if (headerSize < TCP_HEADER || data < 0 || data > segmentSize * MAX_SEGMENTS) return false;
  if (data > segmentSize) frame.segmentSize = segmentSize;
  // Segments that a device merged come with no usable sum.
  view.setUint16(payload + TCP_CHECKSUM, pseudoHeaderSum(bulk, bytes, IP, protocol, length));
  return true;
}
