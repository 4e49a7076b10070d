// Group membership messages: IGMP (RFC 1112, 2236, 3376) and MLD (RFC 2710, 3810).
// Versions are counted as IGMP counts them, so MLDv1 is 2 and MLDv2 is 3.
import { viewOf } from './bytes.js';
import { readIp6, writeIp, type Ip } from './ip-address.js';
import { ALL_ROUTERS } from './ipv6.js';

export type Version = 1 | 2 | 3;

const IGMP_QUERY = 0x11;
const IGMP_V1_REPORT = 0x12;
const IGMP_V2_REPORT = 0x16;
const IGMP_LEAVE = 0x17;
const IGMP_V3_REPORT = 0x22;
const MLD_QUERY = 130;
const MLD_V1_REPORT = 131;
const MLD_DONE = 132;
const MLD_V2_REPORT = 143;

/** 224.0.0.1 */
export const ALL_SYSTEMS = 0xe000_0001 | 0;
const ALL_IPV4_ROUTERS = 0xe000_0002 | 0;
const ALL_IGMPV3_ROUTERS = 0xe000_0016 | 0;
const ALL_MLDV2_ROUTERS = (0xff02n << 112n) | 0x16n;

/** The types of group record for a host that takes every source. */
export enum Membership {
  /** MODE_IS_EXCLUDE */
  Current = 2,
  /** CHANGE_TO_INCLUDE_MODE */
  Left = 3,
  /** CHANGE_TO_EXCLUDE_MODE */
  Joined = 4,
}

export type MembershipMessage =
  /** An unspecified group asks for all. The delay is in milliseconds. */
  | { kind: 'query'; version: Version; group: Ip; maxDelay: number }
  /** Another member's report in an older version, which spares ours. */
  | { kind: 'report'; group: Ip }
  | { kind: 'other' };

export const isMld = (type: number): boolean => type === MLD_QUERY || type === MLD_V1_REPORT;

/** Large response times are written as a float with an exponent of three bits. */
function decodeTime(code: number, mantissaBits: number): number {
  const unit = 1 << mantissaBits;
  if (code < unit << 3) return code;
  return ((code % unit) + unit) << (((code >> mantissaBits) & 7) + 3);
}

export function parseIgmp(bytes: Uint8Array): MembershipMessage | null {
  if (bytes.length < 8) return null;
  const [type, code] = bytes;
  const group = viewOf(bytes).getInt32(4);
  if (type === IGMP_V1_REPORT || type === IGMP_V2_REPORT) return { kind: 'report', group };
  if (type !== IGMP_QUERY) return { kind: 'other' };
  // Length and code tell the versions apart (RFC 3376 7.1).
  const kind = 'query';
  if (bytes.length >= 12) return { kind, version: 3, group, maxDelay: decodeTime(code, 4) * 100 };
  if (bytes.length > 8) return null;
  if (code === 0) return { kind, version: 1, group: 0, maxDelay: 10_000 };
  return { kind, version: 2, group, maxDelay: code * 100 };
}

export function parseMld(bytes: Uint8Array): MembershipMessage | null {
  if (bytes.length < 24) return null;
  const view = viewOf(bytes);
  const code = view.getUint16(4);
  const group = readIp6(view, 8);
  if (bytes[0] === MLD_V1_REPORT) return { kind: 'report', group };
  if (bytes[0] !== MLD_QUERY) return { kind: 'other' };
  const kind = 'query';
  if (bytes.length >= 28) return { kind, version: 3, group, maxDelay: decodeTime(code, 12) };
  return bytes.length === 24 ? { kind, version: 2, group, maxDelay: code } : null;
}

/** A message with a zero checksum, and where it goes. */
export interface Report {
  destination: Ip;
  message: Uint8Array;
}

/** Builds a version 3 report for one or more groups of one family. */
export function buildReport(records: readonly (readonly [Ip, Membership])[]): Report {
  const igmp = typeof records[0][0] === 'number';
  const recordSize = igmp ? 8 : 20;
  const message = new Uint8Array(8 + records.length * recordSize);
  const view = viewOf(message);
  message[0] = igmp ? IGMP_V3_REPORT : MLD_V2_REPORT;
  view.setUint16(6, records.length);
  records.forEach(([group, membership], index) => {
    message[8 + index * recordSize] = membership;
    writeIp(view, 12 + index * recordSize, group);
  });
  return { destination: igmp ? ALL_IGMPV3_ROUTERS : ALL_MLDV2_ROUTERS, message };
}

/** Builds the older message for one group. Version 1 has none for leaving. */
export function buildOlderReport(version: 1 | 2, group: Ip, membership: Membership): Report | null {
  const left = membership === Membership.Left;
  if (left && version === 1) return null;
  const igmp = typeof group === 'number';
  const message = new Uint8Array(igmp ? 8 : 24);
  writeIp(viewOf(message), igmp ? 4 : 8, group);
  if (left) {
    message[0] = igmp ? IGMP_LEAVE : MLD_DONE;
    return { destination: igmp ? ALL_IPV4_ROUTERS : ALL_ROUTERS, message };
  }
  message[0] = !igmp ? MLD_V1_REPORT : version === 1 ? IGMP_V1_REPORT : IGMP_V2_REPORT;
  return { destination: group, message };
}
