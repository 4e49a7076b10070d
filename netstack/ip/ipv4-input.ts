// Checks a received IPv4 packet and hands it to its transport (RFC 791, RFC 1122 3.2.1).
import { ChecksumState } from '../link/link.js';
import { BAD_HEADER_FIELD, UNKNOWN_PROTOCOL } from '../wire/icmp.js';
import { MAX_IP_LENGTH } from '../wire/ip-header.js';
import {
  FRAGMENT_OFFSET,
  IPV4_HEADER,
  MORE_FRAGMENTS,
  parseIpv4Options,
  sealIpv4,
} from '../wire/ipv4.js';
import { admit, Verdict } from './admission.js';
import { forward } from './forwarding.js';
import type { Inbound } from './inbound.js';
import type { IpLayer } from './layer.js';

export function receiveIpv4(
  ip: IpLayer,
  packet: Inbound,
  start: number,
  available: number,
  checksum: ChecksumState,
  segmentSize: number,
): void {
  const { core } = ip;
  const { view } = packet;
  if (available < IPV4_HEADER) return core.drop('ipMalformed');
  // Version, header length, type of service and total length.
  const first = view.getInt32(start);
  const headerSize = (first >> 22) & 0x3c;
  const length = first & 0xffff;
  if (first >> 28 !== 4 || headerSize < IPV4_HEADER || length < headerSize || length > available) {
    return core.drop('ipMalformed');
  }
  if (core.bulk.sum(packet.bytes, start, headerSize, 0) !== 0xffff) return core.drop('ipChecksum');

  // Flags, fragment offset, time to live and protocol.
  const second = view.getInt32(start + 6);
  const source = view.getInt32(start + 12);
  const destination = view.getInt32(start + 16);
  packet.start = start;
  packet.offset = start + headerSize;
  packet.length = length - headerSize;
  packet.protocol = second & 0xff;
  packet.ecn = (first >> 16) & 3;
  packet.verified = checksum !== ChecksumState.Unverified;

  if (
    source !== packet.source ||
    destination !== packet.destination ||
    packet.admittedIn !== ip.epoch
  ) {
    const verdict = admit(ip, packet, source, destination);
    if (verdict === Verdict.Dropped) return;
    if (verdict === Verdict.Forward) {
      if (acceptOptions(ip, packet)) forward(ip, packet, checksum, segmentSize);
      return;
    }
  }
  if (headerSize !== IPV4_HEADER && !acceptOptions(ip, packet)) return;
  if ((second >> 16) & (MORE_FRAGMENTS | FRAGMENT_OFFSET)) return receiveFragment(ip, packet);

  const transport = ip.transports[second & 0xff];
  if (transport !== null) return transport.receive(packet);
  core.drop('ipUnknownProtocol');
  ip.icmp.reject(packet, UNKNOWN_PROTOCOL);
}

/** Options are checked and then ignored. Source routes are refused, as RFC 7126 4.3 advises. */
function acceptOptions(ip: IpLayer, packet: Inbound): boolean {
  const { malformedAt, sourceRouted } = parseIpv4Options(packet.bytes, packet.start);
  if (malformedAt !== 0) {
    ip.core.drop('ipMalformed');
    ip.icmp.reject(packet, BAD_HEADER_FIELD, malformedAt << 24);
  } else if (sourceRouted) {
    ip.core.drop('ipSourceRouted');
  }
  return malformedAt === 0 && !sourceRouted;
}

function receiveFragment(ip: IpLayer, packet: Inbound): void {
  const place = packet.view.getUint16(packet.start + 6);
  const position = (place & FRAGMENT_OFFSET) * 8;
  const more = (place & MORE_FRAGMENTS) !== 0;
  const id = (packet.view.getUint16(packet.start + 4) << 8) | packet.protocol;
  const whole = ip.reassembly.add(packet, id, position, more);
  if (whole === null) return;

  const { bytes, view } = whole;
  if (bytes.length > MAX_IP_LENGTH) return ip.core.drop('fragmentInvalid');
  bytes[1] |= whole.ecn;
  view.setUint16(2, bytes.length);
  view.setUint16(6, 0);
  sealIpv4(ip.core.bulk, bytes, 0);
  receiveIpv4(ip, whole, 0, bytes.length, ChecksumState.Unverified, 0);
}
