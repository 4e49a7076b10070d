// Checks a received IPv6 packet, works through its extension headers, and hands it to its
// transport (RFC 8200).
import type { DropReason } from '../core/counters.js';
import { ChecksumState } from '../link/link.js';
import {
  BAD_HEADER_FIELD,
  ICMP_HEADER,
  INCOMPLETE_HEADER_CHAIN,
  UNKNOWN_OPTION,
  UNKNOWN_PROTOCOL,
  type IcmpError,
} from '../wire/icmp.js';
import { readIp6 } from '../wire/ip-address.js';
import {
  hasPseudoHeader,
  MAX_IP_LENGTH,
  PROTOCOL_ICMPV6,
  PROTOCOL_TCP,
  PROTOCOL_UDP,
  skipExtensions,
} from '../wire/ip-header.js';
import {
  extensionSize,
  findFatalOption,
  FRAGMENT,
  FRAGMENT_HEADER,
  HOP_BY_HOP,
  IPV6_HEADER,
  isExtensionHeader,
  MAX_EXTENSION_HEADERS,
  NO_NEXT_HEADER,
  OptionAction,
  ROUTING,
} from '../wire/ipv6.js';
import { UDP_HEADER } from '../wire/udp.js';
import { admit, Verdict } from './admission.js';
import { forward } from './forwarding.js';
import type { Inbound } from './inbound.js';
import type { IpLayer } from './layer.js';

const PAYLOAD_LENGTH_FIELD = 4;
const NEXT_HEADER_FIELD = 6;

export function receiveIpv6(
  ip: IpLayer,
  packet: Inbound,
  start: number,
  available: number,
  checksum: ChecksumState,
  segmentSize: number,
): void {
  const { view } = packet;
  if (available < IPV6_HEADER) return ip.core.drop('ipMalformed');
  // Version and traffic class; then payload length, next header and hop limit.
  const first = view.getUint16(start);
  const second = view.getInt32(start + 4);
  const length = second >>> 16;
  if (first >> 12 !== 6 || length > available - IPV6_HEADER) return ip.core.drop('ipMalformed');

  const protocol = (second >> 8) & 0xff;
  const source = readIp6(view, start + 8);
  const destination = readIp6(view, start + 24);
  packet.start = start;
  packet.offset = start + IPV6_HEADER;
  packet.length = length;
  packet.protocol = protocol;
  packet.ecn = (first >> 4) & 3;
  packet.verified = checksum !== ChecksumState.Unverified;

  if (
    source !== packet.source ||
    destination !== packet.destination ||
    packet.admittedIn !== ip.epoch
  ) {
    const verdict = admit(ip, packet, source, destination);
    if (verdict === Verdict.Dropped) return;
    if (verdict === Verdict.Forward) return forward(ip, packet, checksum, segmentSize);
  }
  const transport = protocol === PROTOCOL_TCP ? ip.transports[protocol] : null;
  if (transport !== null) transport.receive(packet);
  else receiveHeaders(ip, packet);
}

function receiveHeaders(ip: IpLayer, packet: Inbound): void {
  const { bytes, start } = packet;
  const end = packet.offset + packet.length;
  /** Where the type of the header at hand was given. */
  let typeField = start + NEXT_HEADER_FIELD;

  for (let count = 0; isExtensionHeader(packet.protocol); count++) {
    const { protocol, offset } = packet;
    if (protocol === HOP_BY_HOP && count > 0) break;
    const size = extensionSize(bytes, protocol, offset, end);
    if (size === 0 || count === MAX_EXTENSION_HEADERS) return ip.core.drop('ipMalformed');
    if (protocol === FRAGMENT) return receiveFragment(ip, packet, typeField);
    if (protocol !== ROUTING) {
      if (!acceptOptions(ip, packet, size)) return;
    } else if (bytes[offset + 3] !== 0) {
      // Segments are left, and we know no type of routing header (RFC 5095).
      return refuse(ip, packet, 'ipSourceRouted', BAD_HEADER_FIELD, offset + 2);
    }
    typeField = offset;
    packet.protocol = bytes[offset];
    packet.offset += size;
    packet.length -= size;
  }

  // ICMP and IGMP, the protocols with no pseudo-header, belong to IPv4.
  const transport = hasPseudoHeader(packet.protocol) ? ip.transports[packet.protocol] : null;
  if (transport !== null) transport.receive(packet);
  else if (packet.protocol === NO_NEXT_HEADER) ip.core.drop('ipUnknownProtocol');
  else refuse(ip, packet, 'ipUnknownProtocol', UNKNOWN_PROTOCOL, typeField);
}

/** Drops the packet, and tells its sender which byte was at fault. */
function refuse(
  ip: IpLayer,
  packet: Inbound,
  reason: DropReason,
  error: IcmpError,
  at: number,
): void {
  ip.core.drop(reason);
  ip.icmp.reject(packet, error, at - packet.start);
}

function acceptOptions(ip: IpLayer, packet: Inbound, size: number): boolean {
  const option = findFatalOption(packet.bytes, packet.offset, size);
  if (option === null) return true;
  const { action, at } = option;
  ip.core.drop('ipv6BadOption');
  if (
    action === OptionAction.Report ||
    (action === OptionAction.ReportIfUnicast && packet.unicast)
  ) {
    ip.icmp.reject(packet, UNKNOWN_OPTION, at - packet.start);
  }
  return false;
}

function receiveFragment(ip: IpLayer, packet: Inbound, typeField: number): void {
  if (packet.reassembled) return ip.core.drop('fragmentInvalid');
  const { bytes, view, start, offset } = packet;
  const place = view.getUint16(offset + 2);
  const position = place & ~7;
  const more = (place & 1) !== 0;
  const length = packet.length - FRAGMENT_HEADER;
  if (more && length % 8 !== 0) {
    return refuse(ip, packet, 'fragmentInvalid', BAD_HEADER_FIELD, start + PAYLOAD_LENGTH_FIELD);
  }
  if (offset - start - IPV6_HEADER + position + length > MAX_IP_LENGTH) {
    return refuse(ip, packet, 'fragmentInvalid', BAD_HEADER_FIELD, offset + 2);
  }
  if (position === 0 && !holdsAllHeaders(packet)) {
    return refuse(ip, packet, 'fragmentInvalid', INCOMPLETE_HEADER_CHAIN, start);
  }

  packet.offset += FRAGMENT_HEADER;
  packet.length = length;
  const whole = ip.reassembly.add(packet, view.getInt32(offset + 4), position, more, {
    typeField: typeField - start,
    type: bytes[offset],
  });
  if (whole === null) return;
  const payloadLength = whole.bytes.length - IPV6_HEADER;
  if (payloadLength > MAX_IP_LENGTH) return ip.core.drop('fragmentInvalid');
  whole.bytes[1] |= whole.ecn << 4;
  whole.view.setUint16(PAYLOAD_LENGTH_FIELD, payloadLength);
  receiveIpv6(ip, whole, 0, whole.bytes.length, ChecksumState.Unverified, 0);
}

/** A first fragment must show a filter everything up to the ports (RFC 7112). */
function holdsAllHeaders({ bytes, offset, length }: Inbound): boolean {
  const chain = skipExtensions(bytes, FRAGMENT, offset, offset + length);
  if (chain === null) return false;
  const sizes: Partial<Record<number, number>> = {
    [PROTOCOL_TCP]: 20,
    [PROTOCOL_UDP]: UDP_HEADER,
    [PROTOCOL_ICMPV6]: ICMP_HEADER,
  };
  return chain.payload + (sizes[chain.protocol] ?? 0) <= offset + length;
}
