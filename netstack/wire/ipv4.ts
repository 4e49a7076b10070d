// The IPv4 header (RFC 791) and its options.
import type { Bulk } from '../core/bulk.js';

export const IPV4_HEADER = 20;
export const IPV4_MIN_MTU = 68;

/** The word at offset 6. */
export const DONT_FRAGMENT = 0x4000;
export const MORE_FRAGMENTS = 0x2000;
export const FRAGMENT_OFFSET = 0x1fff;

const END_OF_OPTIONS = 0;
const NO_OPERATION = 1;
const LOOSE_SOURCE_ROUTE = 131;
const STRICT_SOURCE_ROUTE = 137;
/** Set in the type of an option that every fragment carries. */
const COPIED = 0x80;
/** RFC 2113. */
export const ROUTER_ALERT_OPTION = 0x9404_0000;

export const ipv4HeaderSize = (bytes: Uint8Array, start: number): number =>
  (bytes[start] & 0xf) << 2;

/** Fills in the header checksum. */
export function sealIpv4(bulk: Bulk, bytes: Uint8Array, start: number): void {
  bytes[start + 10] = bytes[start + 11] = 0;
  const checksum = ~bulk.sum(bytes, start, ipv4HeaderSize(bytes, start), 0);
  bytes[start + 10] = checksum >> 8;
  bytes[start + 11] = checksum;
}

export interface Ipv4Options {
  /** Where in the header an option's length is impossible, else 0. */
  malformedAt: number;
  sourceRouted: boolean;
  /** The options that go into every fragment, padded to whole words. */
  copied: number[];
}

export function parseIpv4Options(bytes: Uint8Array, start: number): Ipv4Options {
  const options: Ipv4Options = { malformedAt: 0, sourceRouted: false, copied: [] };
  const end = start + ipv4HeaderSize(bytes, start);
  for (let at = start + IPV4_HEADER; at < end && bytes[at] !== END_OF_OPTIONS;) {
    const type = bytes[at];
    if (type === NO_OPERATION) {
      at++;
      continue;
    }
    const length = at + 1 < end ? bytes[at + 1] : 0;
    if (length < 2 || at + length > end) {
      options.malformedAt = at - start;
      break;
    }
    if (type === LOOSE_SOURCE_ROUTE || type === STRICT_SOURCE_ROUTE) options.sourceRouted = true;
    if (type & COPIED) options.copied.push(...bytes.subarray(at, at + length));
    at += length;
  }
  while (options.copied.length % 4 !== 0) options.copied.push(END_OF_OPTIONS);
  return options;
}
