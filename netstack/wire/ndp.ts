// Neighbour Discovery messages (RFC 4861 4) and their options, with those for DNS (RFC 8106).
import { viewOf } from './bytes.js';
import { NO_MAC, readMac, writeMac, type Mac } from './ethernet.js';
import { readIp6, writeIp } from './ip-address.js';

export const ROUTER_SOLICITATION = 133;
export const ROUTER_ADVERTISEMENT = 134;
export const NEIGHBOUR_SOLICITATION = 135;
export const NEIGHBOUR_ADVERTISEMENT = 136;
export const REDIRECT = 137;

/** Only a packet that no router has forwarded arrives with this. */
export const NDP_HOP_LIMIT = 255;

/** The flags of a neighbour advertisement. */
export const ROUTER = 0x80;
export const SOLICITED = 0x40;
export const OVERRIDE = 0x20;

const SOURCE_LINK_ADDRESS = 1;
const TARGET_LINK_ADDRESS = 2;
const PREFIX_INFORMATION = 3;
const MTU = 5;
const RECURSIVE_DNS_SERVER = 25;
const DNS_SEARCH_LIST = 31;

/** Where the options start, from type 133 on. */
const FIXED_SIZES = [8, 16, 24, 24, 40];

/** All lifetimes are in milliseconds, and may be Infinity. */
export interface PrefixInformation {
  prefix: bigint;
  prefixLength: number;
  onLink: boolean;
  autonomous: boolean;
  validLifetime: number;
  preferredLifetime: number;
}

export interface Advertised<T> {
  value: T;
  lifetime: number;
}

export interface NdpOptions {
  sourceMac: Mac;
  targetMac: Mac;
  /** 0 if there is none. */
  mtu: number;
  prefixes: PrefixInformation[];
  dnsServers: Advertised<bigint>[];
  searchDomains: Advertised<string>[];
}

export type NdpMessage = NdpOptions &
  (
    | { type: typeof ROUTER_SOLICITATION }
    | { type: typeof NEIGHBOUR_SOLICITATION; target: bigint }
    | { type: typeof NEIGHBOUR_ADVERTISEMENT; target: bigint; flags: number }
    | { type: typeof REDIRECT; target: bigint; destination: bigint }
    | {
        type: typeof ROUTER_ADVERTISEMENT;
        hopLimit: number;
        routerLifetime: number;
        reachableTime: number;
        retransTimer: number;
      }
  );

export type NdpMessageOf<Type> = Extract<NdpMessage, { type: Type }>;

export const isNdp = (type: number): boolean => type >= ROUTER_SOLICITATION && type <= REDIRECT;

/** Takes the whole ICMPv6 message. */
export function parseNdp(bytes: Uint8Array): NdpMessage | null {
  const type = bytes[0];
  if (!isNdp(type) || bytes[1] !== 0) return null;
  const size = FIXED_SIZES[type - ROUTER_SOLICITATION];
  const options = bytes.length < size ? null : parseOptions(bytes.subarray(size));
  if (options === null) return null;
  const view = viewOf(bytes);
  switch (type) {
    case ROUTER_ADVERTISEMENT:
      return {
        ...options,
        type,
        hopLimit: bytes[4],
        routerLifetime: view.getUint16(6) * 1000,
        reachableTime: view.getUint32(8),
        retransTimer: view.getUint32(12),
      };
    case NEIGHBOUR_SOLICITATION:
      return { ...options, type, target: readIp6(view, 8) };
    case NEIGHBOUR_ADVERTISEMENT:
      return { ...options, type, target: readIp6(view, 8), flags: bytes[4] };
    case REDIRECT:
      return { ...options, type, target: readIp6(view, 8), destination: readIp6(view, 24) };
    default:
      return { ...options, type: ROUTER_SOLICITATION };
  }
}

function parseOptions(bytes: Uint8Array): NdpOptions | null {
  const options: NdpOptions = {
    sourceMac: NO_MAC,
    targetMac: NO_MAC,
    mtu: 0,
    prefixes: [],
    dnsServers: [],
    searchDomains: [],
  };
  for (let at = 0; at < bytes.length;) {
    const size = at + 1 < bytes.length ? 8 * bytes[at + 1] : 0;
    if (size === 0 || at + size > bytes.length) return null;
    readOption(bytes.subarray(at, (at += size)), options);
  }
  return options;
}

/** An option of unknown type or of the wrong size is ignored. */
function readOption(option: Uint8Array, into: NdpOptions): void {
  const view = viewOf(option);
  const type = option[0];
  const size = option.length;
  const lifetimeAt = (at: number): number =>
    view.getInt32(at) === -1 ? Infinity : view.getUint32(at) * 1000;

  if (type === SOURCE_LINK_ADDRESS && size === 8) {
    into.sourceMac = readMac(view, 2);
  } else if (type === TARGET_LINK_ADDRESS && size === 8) {
    into.targetMac = readMac(view, 2);
  } else if (type === MTU && size === 8) {
    into.mtu = view.getUint32(4);
  } else if (type === PREFIX_INFORMATION && size === 32 && option[2] <= 128) {
    into.prefixes.push({
      prefix: readIp6(view, 16),
      prefixLength: option[2],
      onLink: (option[3] & 0x80) !== 0,
      autonomous: (option[3] & 0x40) !== 0,
      validLifetime: lifetimeAt(4),
      preferredLifetime: lifetimeAt(8),
    });
  } else if (type === RECURSIVE_DNS_SERVER && size % 16 === 8) {
    for (let at = 8; at < size; at += 16) {
      into.dnsServers.push({ value: readIp6(view, at), lifetime: lifetimeAt(4) });
    }
  } else if (type === DNS_SEARCH_LIST) {
    for (const value of readDomains(option.subarray(8))) {
      into.searchDomains.push({ value, lifetime: lifetimeAt(4) });
    }
  }
}

/** Reads uncompressed names, up to the padding or the first that is not a host name. */
function readDomains(bytes: Uint8Array): string[] {
  const domains = [];
  for (let at = 0; at < bytes.length && bytes[at] !== 0; at++) {
    const labels = [];
    for (; bytes[at] !== 0; at += 1 + bytes[at]) {
      if (at + 1 + bytes[at] >= bytes.length) return domains;
      labels.push(String.fromCharCode(...bytes.subarray(at + 1, at + 1 + bytes[at])));
    }
    const domain = labels.join('.');
    if (domain.length > 253 || !labels.every((label) => /^[\w-]{1,63}$/.test(label))) break;
    domains.push(domain);
  }
  return domains;
}

/** Builds a solicitation or a neighbour advertisement, with a zero checksum. `mac` may be NO_MAC. */
export function buildNdp(type: number, flags: number, target: bigint | null, mac: Mac): Uint8Array {
  const size = FIXED_SIZES[type - ROUTER_SOLICITATION];
  const bytes = new Uint8Array(size + (mac === NO_MAC ? 0 : 8));
  const view = viewOf(bytes);
  bytes[0] = type;
  bytes[4] = flags;
  if (target !== null) writeIp(view, 8, target);
  if (mac !== NO_MAC) {
    bytes[size] = type === NEIGHBOUR_ADVERTISEMENT ? TARGET_LINK_ADDRESS : SOURCE_LINK_ADDRESS;
    bytes[size + 1] = 1;
    writeMac(view, size + 2, mac);
  }
  return bytes;
}
