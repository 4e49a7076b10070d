// The IPv6 header and its extension headers (RFC 8200), and the addresses with fixed roles.

export const IPV6_HEADER = 40;
export const IPV6_MIN_MTU = 1280;
export const FRAGMENT_HEADER = 8;

export const HOP_BY_HOP = 0;
export const ROUTING = 43;
export const FRAGMENT = 44;
export const NO_NEXT_HEADER = 59;
const DESTINATION_OPTIONS = 60;

/** Bounds on the work that one packet can cause (RFC 8504 5.3). */
export const MAX_EXTENSION_HEADERS = 8;
const MAX_OPTIONS = 16;

/** From here up to the link-local prefix, all addresses are unicast and of global scope. */
export const FIRST_GLOBAL = 0x2000n << 112n;
export const LINK_LOCAL_PREFIX = 0xfe80n << 112n;
export const ALL_NODES = (0xff02n << 112n) | 1n;
export const ALL_ROUTERS = (0xff02n << 112n) | 2n;

const SOLICITED_NODE_PREFIX = (0xff02n << 112n) | 0x1_ff00_0000n;
export const solicitedNode = (ip: bigint): bigint => SOLICITED_NODE_PREFIX | (ip & 0xff_ffffn);
export const isSolicitedNode = (ip: bigint): boolean => ip === solicitedNode(ip);

export const isExtensionHeader = (type: number): boolean =>
  type === HOP_BY_HOP || type === ROUTING || type === FRAGMENT || type === DESTINATION_OPTIONS;

/** The size of the extension header at `at`, or 0 if it does not end by `end`. */
export function extensionSize(bytes: Uint8Array, type: number, at: number, end: number): number {
  if (at + 8 > end) return 0;
  const size = type === FRAGMENT ? FRAGMENT_HEADER : 8 + 8 * bytes[at + 1];
  return at + size > end ? 0 : size;
}

const PAD1 = 0;

/** What the top two bits of an unknown option's type ask for (RFC 8200 4.2). */
export enum OptionAction {
  Skip,
  Discard,
  Report,
  ReportIfUnicast,
}

/**
 * Finds the first option that cannot be skipped. The options that a host needs, padding and Router
 * Alert, can all be. Malformed or excessive options come back as one to discard.
 */
export function findFatalOption(
  bytes: Uint8Array,
  header: number,
  size: number,
): { at: number; action: OptionAction } | null {
  const end = header + size;
  for (let at = header + 2, count = 1; at < end; count++) {
    const next = at + (bytes[at] === PAD1 ? 1 : at + 1 < end ? 2 + bytes[at + 1] : 2);
    if (next > end || count > MAX_OPTIONS) return { at, action: OptionAction.Discard };
    const action: OptionAction = bytes[at] >> 6;
    if (action !== OptionAction.Skip) return { at, action };
    at = next;
  }
  return null;
}
