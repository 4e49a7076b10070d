// DHCP messages (RFC 2131 2) and the layout of their options (RFC 2132).
import { viewOf } from './bytes.js';

export const DHCP_SERVER_PORT = 67;
export const DHCP_CLIENT_PORT = 68;

export enum MessageType {
  DHCPDISCOVER = 1,
  DHCPOFFER = 2,
  DHCPREQUEST = 3,
  DHCPACK = 5,
  DHCPNAK = 6,
  DHCPRELEASE = 7,
}

export enum Option {
  Pad = 0,
  SubnetMask = 1,
  Router = 3,
  DomainNameServer = 6,
  HostName = 12,
  DomainName = 15,
  InterfaceMtu = 26,
  RequestedIpAddress = 50,
  LeaseTime = 51,
  Overload = 52,
  MessageType = 53,
  ServerIdentifier = 54,
  ParameterRequestList = 55,
  MaximumMessageSize = 57,
  RenewalTime = 58,
  RebindingTime = 59,
  DomainSearch = 119,
  ClasslessStaticRoute = 121,
  End = 255,
}

export type Options = Map<Option, Uint8Array>;

const [BOOTREQUEST, BOOTREPLY] = [1, 2];
const HTYPE_ETHERNET = 1;
const MAGIC_COOKIE = 0x63825363;
const [XID, SECS, FLAGS, CIADDR, YIADDR, CHADDR] = [4, 8, 10, 12, 16, 28];
const BROADCAST = 0x8000;
const [SNAME, FILE, COOKIE, OPTIONS] = [44, 108, 236, 240];
const [OVERLOAD_FILE, OVERLOAD_SNAME] = [1, 2];
/** Relay agents may discard anything shorter (RFC 1542 2.1). */
const MIN_SIZE = 300;

export interface DhcpRequest {
  readonly type: MessageType;
  readonly xid: number;
  readonly secs: number;
  /** Asks for the reply to be broadcast. */
  readonly broadcast: boolean;
  readonly ciaddr: number;
  readonly chaddr: Uint8Array;
  /** No value is longer than 255 bytes. */
  readonly options: readonly (readonly [Option, ArrayLike<number>])[];
}

export interface DhcpReply {
  readonly type: MessageType;
  readonly xid: number;
  readonly yiaddr: number;
  readonly chaddr: Uint8Array;
  readonly options: Options;
}

export function buildRequest(request: DhcpRequest): Uint8Array {
  const options = [[Option.MessageType, [request.type]] as const, ...request.options];
  const size = options.reduce((size, [, value]) => size + 2 + value.length, OPTIONS + 1);
  const bytes = new Uint8Array(Math.max(size, MIN_SIZE));
  const view = new DataView(bytes.buffer);
  bytes.set([BOOTREQUEST, HTYPE_ETHERNET, request.chaddr.length]);
  view.setInt32(XID, request.xid);
  view.setUint16(SECS, Math.min(request.secs, 0xffff));
  view.setUint16(FLAGS, request.broadcast ? BROADCAST : 0);
  view.setInt32(CIADDR, request.ciaddr);
  bytes.set(request.chaddr, CHADDR);
  view.setUint32(COOKIE, MAGIC_COOKIE);
  let offset = OPTIONS;
  for (const [code, value] of options) {
    bytes[offset++] = code;
    bytes[offset++] = value.length;
    bytes.set(value, offset);
    offset += value.length;
  }
  bytes[offset] = Option.End;
  return bytes;
}

/** Null unless the bytes are a well-formed reply. The result shares no memory with them. */
export function parseReply(bytes: Uint8Array): DhcpReply | null {
  if (bytes.length < OPTIONS) return null;
  const view = viewOf(bytes);
  const ethernet = bytes[1] === HTYPE_ETHERNET && bytes[2] === 6;
  if (bytes[0] !== BOOTREPLY || !ethernet || view.getUint32(COOKIE) !== MAGIC_COOKIE) return null;

  const options: Options = new Map();
  if (!parseOptions(bytes.subarray(OPTIONS), options)) return null;
  const overload = options.get(Option.Overload)?.[0] ?? 0;
  if (overload & OVERLOAD_FILE && !parseOptions(bytes.subarray(FILE, COOKIE), options)) return null;
  if (overload & OVERLOAD_SNAME && !parseOptions(bytes.subarray(SNAME, FILE), options)) return null;
  const type = options.get(Option.MessageType)?.[0];
  if (type === undefined) return null;
  return {
    type,
    xid: view.getInt32(XID),
    yiaddr: view.getInt32(YIADDR),
    chaddr: new Uint8Array(bytes.subarray(CHADDR, CHADDR + 6)),
    options,
  };
}

/** An option that occurs again continues its earlier value (RFC 3396 7). */
function parseOptions(bytes: Uint8Array, options: Options): boolean {
  for (let offset = 0; offset < bytes.length;) {
    const code: Option = bytes[offset++];
    if (code === Option.End) break;
    if (code === Option.Pad) continue;
    if (offset === bytes.length || offset + 1 + bytes[offset] > bytes.length) return false;
    const length = bytes[offset++];
    const earlier = options.get(code) ?? [];
    const value = new Uint8Array(earlier.length + length);
    value.set(earlier);
    value.set(bytes.subarray(offset, (offset += length)), earlier.length);
    options.set(code, value);
  }
  return true;
}

/** An option's value as signed 32-bit numbers, such as addresses; none if its length does not fit. */
export function wordsOf(value: Uint8Array | undefined): number[] {
  const words = [];
  if (value !== undefined && value.length % 4 === 0) {
    for (let i = 0; i < value.length; i += 4) {
      words.push((value[i] << 24) | (value[i + 1] << 16) | (value[i + 2] << 8) | value[i + 3]);
    }
  }
  return words;
}

export function bytesOf(word: number): number[] {
  return [word >>> 24, (word >> 16) & 255, (word >> 8) & 255, word & 255];
}
