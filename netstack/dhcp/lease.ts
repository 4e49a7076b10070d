// What a server's options mean: the address, routes, resolvers and times of a lease.
import { Option, wordsOf, type Options } from '../wire/dhcp.js';
import { isHostName, parseName } from '../wire/dns.js';
import { formatIp } from '../wire/ip-address.js';

export interface Lease {
  /** '10.0.2.15/24'. */
  readonly address: string;
  /** The server that granted it. */
  readonly server: string;
  /** A route without a gateway leads straight to the link. */
  readonly routes: readonly { readonly destination: string; readonly gateway?: string }[];
  readonly resolvers: readonly string[];
  readonly search: readonly string[];
  readonly mtu: number | null;
  /** Seconds from the request to the lease's end, its renewal and its rebinding; may be Infinity. */
  readonly duration: number;
  readonly renewAfter: number;
  readonly rebindAfter: number;
}

export const REQUESTED_OPTIONS = [
  Option.SubnetMask,
  // RFC 3442 wants this one named before the router.
  Option.ClasslessStaticRoute,
  Option.Router,
  Option.DomainNameServer,
  Option.DomainName,
  Option.DomainSearch,
  Option.InterfaceMtu,
];

/** The options in a group say one thing between them, so a renewal replaces all or none. */
const SETTINGS = [
  [Option.SubnetMask],
  [Option.ClasslessStaticRoute, Option.Router],
  [Option.DomainNameServer],
  [Option.DomainName, Option.DomainSearch],
  [Option.InterfaceMtu],
  [Option.ServerIdentifier],
];

const MAX_ROUTES = 64;
const MAX_RESOLVERS = 8;
const MAX_SEARCH_DOMAINS = 8;
/** Every IPv4 host takes this much, and a server that names less has made a mistake. */
const MIN_MTU = 576;
/** Seconds. They keep a server from making us ask without pause. */
const MIN_DURATION = 4;
const MIN_RENEWAL = 2;

/** Fills in the settings that a renewal's answer leaves out. */
export function inherit(options: Options, earlier: Options): void {
  for (const group of SETTINGS) {
    if (group.some((code) => options.has(code))) continue;
    for (const [code, value] of earlier) if (group.includes(code)) options.set(code, value);
  }
}

/** Whether an address can be another host's or ours: not in 0/8, 127/8, multicast or reserved. */
export function isHostAddress(ip: number): boolean {
  const first = ip >>> 24;
  return first !== 0 && first !== 127 && first < 224;
}

/** Null if the address, the server or the lease time is missing or impossible. */
export function leaseOf(ip: number, options: Options): Lease | null {
  const word = (code: Option): number | undefined => wordsOf(options.get(code))[0];
  const seconds = (code: Option): number => {
    const value = word(code);
    return value === -1 ? Infinity : value === undefined ? NaN : value >>> 0;
  };
  const server = word(Option.ServerIdentifier);
  const duration = Math.max(seconds(Option.LeaseTime), MIN_DURATION);
  if (!isHostAddress(ip) || server === undefined || Number.isNaN(duration)) return null;

  // The defaults of RFC 2131 4.4.5 also stand in for times that are out of order.
  let rebindAfter = seconds(Option.RebindingTime);
  if (!(rebindAfter > MIN_RENEWAL && rebindAfter < duration)) rebindAfter = 0.875 * duration;
  let renewAfter = seconds(Option.RenewalTime);
  if (!(renewAfter >= MIN_RENEWAL && renewAfter < rebindAfter)) {
    renewAfter = Math.min(0.5 * duration, rebindAfter);
  }

  const mtuBytes = options.get(Option.InterfaceMtu);
  const mtu = mtuBytes?.length === 2 ? (mtuBytes[0] << 8) | mtuBytes[1] : 0;
  const resolvers = wordsOf(options.get(Option.DomainNameServer)).filter(isHostAddress);
  const router = wordsOf(options.get(Option.Router)).find(isHostAddress);
  return {
    address: `${formatIp(ip)}/${prefixLength(ip, word(Option.SubnetMask))}`,
    server: formatIp(server),
    // Where there are classless routes, the router option does not count (RFC 3442).
    routes:
      classlessRoutes(options.get(Option.ClasslessStaticRoute)) ??
      (router === undefined ? [] : [{ destination: '0.0.0.0/0', gateway: formatIp(router) }]),
    resolvers: resolvers.slice(0, MAX_RESOLVERS).map(formatIp),
    search: searchDomains(options).filter(isHostName).slice(0, MAX_SEARCH_DOMAINS),
    mtu: mtu >= MIN_MTU ? mtu : null,
    duration,
    renewAfter,
    rebindAfter,
  };
}

/** Without a usable mask, the address's class decides. */
function prefixLength(ip: number, mask = 0): number {
  const length = Math.clz32(~mask);
  if (length > 0 && mask === -1 << (32 - length)) return length;
  return ip >= 0 ? 8 : ip >>> 24 < 192 ? 16 : 24;
}

/** Each route is a prefix length, the prefix's significant bytes, and a router. Null if malformed. */
function classlessRoutes(value: Uint8Array | undefined): Lease['routes'] | null {
  if (value === undefined || value.length === 0) return null;
  const routes = [];
  for (let offset = 0; offset < value.length && routes.length < MAX_ROUTES;) {
    const width = value[offset++];
    const significant = Math.ceil(width / 8);
    if (width > 32 || offset + significant + 4 > value.length) return null;
    const prefix = wordsOf(value.subarray(offset, offset + 4))[0];
    const destination = `${formatIp(width === 0 ? 0 : prefix & (-1 << (32 - width)))}/${width}`;
    offset += significant;
    const [router] = wordsOf(value.subarray(offset, (offset += 4)));
    if (router === 0) routes.push({ destination });
    else if (isHostAddress(router)) routes.push({ destination, gateway: formatIp(router) });
  }
  return routes;
}

/** The search list of RFC 3397, or else the domain name, in which some servers put several. */
function searchDomains(options: Options): string[] {
  const list = options.get(Option.DomainSearch) ?? new Uint8Array();
  const names = [];
  for (let next = parseName(list, 0); next !== null; next = parseName(list, next.end)) {
    names.push(next.name);
  }
  if (names.length > 0) return names;
  const text = String.fromCharCode(...(options.get(Option.DomainName)?.subarray(0, 255) ?? []));
  return text.toLowerCase().split(/\.?(?:[ \0]+|$)/);
}
