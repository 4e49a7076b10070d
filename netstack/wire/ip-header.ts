// What the headers of both IP versions have in common, for code that is off the packet path.
import type { Bulk } from '../core/bulk.js';
import { readIp6, writeIp, type Ip } from './ip-address.js';
import { FRAGMENT_OFFSET, IPV4_HEADER, ipv4HeaderSize, ROUTER_ALERT_OPTION } from './ipv4.js';
import {
  extensionSize,
  FRAGMENT,
  HOP_BY_HOP,
  IPV6_HEADER,
  isExtensionHeader,
  MAX_EXTENSION_HEADERS,
} from './ipv6.js';

export const PROTOCOL_ICMP = 1;
export const PROTOCOL_IGMP = 2;
export const PROTOCOL_TCP = 6;
export const PROTOCOL_UDP = 17;
export const PROTOCOL_ICMPV6 = 58;

/** The most that the length field of either version holds. */
export const MAX_IP_LENGTH = 65535;
export const DEFAULT_HOP_LIMIT = 64;

/** The ECN field of the IP header (RFC 3168 5). */
export const NOT_ECT = 0;
export const ECT = 2;
export const CE = 3;

/** The fields that the sender chooses. */
export interface Envelope {
  readonly source: Ip;
  readonly destination: Ip;
  readonly protocol: number;
  readonly hopLimit: number;
  /** Asks routers to look at the packet, as group membership reports do. */
  readonly routerAlert?: boolean;
}

export function ipHeaderSize({ destination, routerAlert }: Envelope): number {
  if (typeof destination === 'number') return IPV4_HEADER + (routerAlert ? 4 : 0);
  return IPV6_HEADER + (routerAlert ? 8 : 0);
}

/** Writes into zeroed bytes, and leaves IPv4's identification, flags and checksum as they are. */
export function writeIpHeader(
  view: DataView,
  at: number,
  envelope: Envelope,
  length: number,
): void {
  const { source, destination, protocol, hopLimit, routerAlert } = envelope;
  const size = ipHeaderSize(envelope);
  if (typeof destination === 'number') {
    view.setUint8(at, 0x40 | (size >> 2));
    view.setUint16(at + 2, size + length);
    view.setUint16(at + 8, (hopLimit << 8) | protocol);
    writeIp(view, at + 12, source);
    writeIp(view, at + 16, destination);
    if (routerAlert) view.setUint32(at + IPV4_HEADER, ROUTER_ALERT_OPTION);
    return;
  }
  view.setUint8(at, 0x60);
  view.setUint16(at + 4, size - IPV6_HEADER + length);
  view.setUint16(at + 6, ((routerAlert ? HOP_BY_HOP : protocol) << 8) | hopLimit);
  writeIp(view, at + 8, source);
  writeIp(view, at + 24, destination);
  if (routerAlert) {
    // Router Alert with the value for MLD (RFC 2711), and a PadN of two bytes.
    view.setUint32(at + IPV6_HEADER, (protocol << 24) | 0x0502);
    view.setUint32(at + IPV6_HEADER + 4, 0x0100);
  }
}

export interface IpHeader {
  source: Ip;
  destination: Ip;
  /** What follows the options or extension headers, and where it starts. */
  protocol: number;
  payload: number;
  /** The length that the header claims for the whole packet. */
  length: number;
  /** Whether this is a fragment after the first, which has no transport header. */
  laterFragment: boolean;
}

/** Reads the headers of a packet that may be cut short, as one quoted by ICMP is. */
export function parseIpHeader(
  bytes: Uint8Array,
  view: DataView,
  start: number,
  end: number,
): IpHeader | null {
  if (end - start < IPV4_HEADER) return null;
  const version = bytes[start] >> 4;
  if (version === 4) {
    const payload = start + ipv4HeaderSize(bytes, start);
    if (payload < start + IPV4_HEADER || payload > end) return null;
    return {
      source: view.getInt32(start + 12),
      destination: view.getInt32(start + 16),
      protocol: bytes[start + 9],
      payload,
      length: view.getUint16(start + 2),
      laterFragment: (view.getUint16(start + 6) & FRAGMENT_OFFSET) !== 0,
    };
  }
  if (version !== 6 || end - start < IPV6_HEADER) return null;
  const chain = skipExtensions(bytes, bytes[start + 6], start + IPV6_HEADER, end);
  if (chain === null) return null;
  return {
    source: readIp6(view, start + 8),
    destination: readIp6(view, start + 24),
    length: IPV6_HEADER + view.getUint16(start + 4),
    ...chain,
  };
}

/** Follows IPv6 extension headers to what they carry. Gives null if the chain is cut or too long. */
export function skipExtensions(
  bytes: Uint8Array,
  protocol: number,
  payload: number,
  end: number,
): Pick<IpHeader, 'protocol' | 'payload' | 'laterFragment'> | null {
  let laterFragment = false;
  for (let count = 0; isExtensionHeader(protocol) && !laterFragment; count++) {
    const size = extensionSize(bytes, protocol, payload, end);
    if (size === 0 || count === MAX_EXTENSION_HEADERS) return null;
    laterFragment = protocol === FRAGMENT && (bytes[payload + 2] | (bytes[payload + 3] >> 3)) !== 0;
    protocol = bytes[payload];
    payload += size;
  }
  return { protocol, payload, laterFragment };
}

/** Whether the protocol's checksum covers a pseudo-header. */
export const hasPseudoHeader = (protocol: number): boolean =>
  protocol !== PROTOCOL_ICMP && protocol !== PROTOCOL_IGMP;

/** The sum of the pseudo-header (RFC 9293 3.1, RFC 8200 8.1) for the IP header at `start`. */
export function pseudoHeaderSum(
  bulk: Bulk,
  bytes: Uint8Array,
  start: number,
  protocol: number,
  length: number,
): number {
  return bytes[start] >> 4 === 4
    ? bulk.sum(bytes, start + 12, 8, protocol + length)
    : bulk.sum(bytes, start + 8, 32, protocol + length);
}
