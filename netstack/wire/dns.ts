// DNS messages (RFC 1035 4.1), as far as a stub resolver needs them: address queries and their answers.
import { viewOf } from './bytes.js';
import { isIpv4Mapped, readIp6, type Ip } from './ip-address.js';

export enum RecordType {
  A = 1,
  CNAME = 5,
  SOA = 6,
  AAAA = 28,
}

export enum ResponseCode {
  NOERROR = 0,
  FORMERR = 1,
  SERVFAIL = 2,
  NXDOMAIN = 3,
  NOTIMP = 4,
  REFUSED = 5,
}

export const DNS_PORT = 53;
const HEADER_SIZE = 12;
const CLASS_IN = 1;
const [QR, OPCODE, TC, RD, RA, RCODE, AA] = [0x8000, 0x7800, 0x200, 0x100, 0x80, 0xf, 0x400];
const POINTER = 0xc0;
const MAX_LABEL = 63;
/** On the wire, with each label's length and the root's. */
const MAX_NAME = 255;
/** A name has at most 127 labels, and no sender needs more pointers than labels. */
const MAX_POINTERS = 127;

/** Names are in lower case, with no final dot. */
export interface Question {
  readonly name: string;
  readonly type: RecordType;
}

export interface ResourceRecord extends Question {
  /** Seconds. */
  readonly ttl: number;
  /** The address of an A or AAAA record, or the target of a CNAME. */
  readonly data: Ip | string;
}

export interface DnsResponse {
  readonly id: number;
  readonly code: ResponseCode;
  /** If set, the records were not read. */
  readonly truncated: boolean;
  /** Whether the server neither holds the zone nor asks others, so that it can only refer. */
  readonly lame: boolean;
  readonly question: Question;
  /** The A, AAAA and CNAME records of the answer section. */
  readonly answers: ResourceRecord[];
  /** For how many seconds the lack of an answer holds (RFC 2308 5); 0 if the server does not say. */
  readonly negativeTtl: number;
}

/** Whether a name, without a final dot, can be a host's. Underscores are in wide use, so they pass. */
export function isHostName(name: string): boolean {
  return name.length <= MAX_NAME - 2 && /^[\w-]{1,63}(\.[\w-]{1,63})*$/.test(name);
}

/** The name must be one that `isHostName` accepts. */
export function buildQuery(id: number, { name, type }: Question): Uint8Array {
  const bytes = new Uint8Array(HEADER_SIZE + name.length + 6);
  const view = new DataView(bytes.buffer);
  view.setUint16(0, id);
  view.setUint16(2, RD);
  view.setUint16(4, 1);
  let offset = HEADER_SIZE;
  for (const label of name.split('.')) {
    bytes[offset++] = label.length;
    for (let i = 0; i < label.length; i++) bytes[offset++] = label.charCodeAt(i);
  }
  view.setUint16(offset + 1, type);
  view.setUint16(offset + 3, CLASS_IN);
  return bytes;
}

/** Reads a name that may be compressed, and says where the next field starts. Null if malformed. */
export function parseName(bytes: Uint8Array, offset: number): { name: string; end: number } | null {
  const labels = [];
  let end = -1;
  let size = 1;
  let pointers = 0;
  // Each pointer must lead to something before all that was read so far, which rules out a loop.
  for (let earliest = offset; offset < bytes.length;) {
    const length = bytes[offset];
    if (length === 0) return { name: labels.join('.'), end: end < 0 ? offset + 1 : end };
    if (length >= POINTER) {
      const target = ((length - POINTER) << 8) | bytes[offset + 1];
      if (offset + 2 > bytes.length || target >= earliest || ++pointers > MAX_POINTERS) return null;
      if (end < 0) end = offset + 2;
      offset = earliest = target;
    } else {
      if (length > MAX_LABEL || (size += length + 1) > MAX_NAME) return null;
      labels.push(labelText(bytes.subarray(offset + 1, (offset += 1 + length))));
    }
  }
  return null;
}

/** Odd bytes are escaped as in a zone file, so that a label with a dot cannot pass for two. */
function labelText(label: Uint8Array): string {
  return String.fromCharCode(...label)
    .replace(/[^\w-]/g, (odd) => `\\${String(odd.charCodeAt(0)).padStart(3, '0')}`)
    .toLowerCase();
}

/** Null unless the bytes are a well-formed response to one standard query. */
export function parseResponse(bytes: Uint8Array): DnsResponse | null {
  if (bytes.length < HEADER_SIZE) return null;
  const view = viewOf(bytes);
  const flags = view.getUint16(2);
  if ((flags & (QR | OPCODE)) !== QR || view.getUint16(4) !== 1) return null;
  const asked = parseName(bytes, HEADER_SIZE);
  if (asked === null || asked.end + 4 > bytes.length) return null;
  if (view.getUint16(asked.end + 2) !== CLASS_IN) return null;

  const truncated = (flags & TC) !== 0;
  const answerCount = view.getUint16(6);
  const count = truncated ? 0 : answerCount + view.getUint16(8);
  const answers: ResourceRecord[] = [];
  let negativeTtl = 0;
  for (let i = 0, offset = asked.end + 4; i < count; i++) {
    const owner = parseName(bytes, offset);
    if (owner === null || owner.end + 10 > bytes.length) return null;
    const type: RecordType = view.getUint16(owner.end);
    // A TTL with its top bit set counts as 0 (RFC 2181 8).
    const ttl = Math.max(view.getInt32(owner.end + 4), 0);
    const start = owner.end + 10;
    offset = start + view.getUint16(owner.end + 8);
    if (offset > bytes.length) return null;
    if (view.getUint16(owner.end + 2) !== CLASS_IN) continue;

    if (type === RecordType.SOA) {
      // The record ends with its MINIMUM field.
      negativeTtl = Math.min(ttl, view.getUint32(offset - 4));
    } else if (i < answerCount && type in RecordType) {
      const data = parseData(bytes, view, type, start, offset);
      if (data === null) return null;
      // No IPv6 packet may go to an IPv4-mapped address.
      const mapped = typeof data === 'bigint' && isIpv4Mapped(data);
      if (!mapped) answers.push({ name: owner.name, type, ttl, data });
    }
  }
  return {
    id: view.getUint16(0),
    code: flags & RCODE,
    truncated,
    lame: (flags & (AA | RA)) === 0,
    question: { name: asked.name, type: view.getUint16(asked.end) },
    answers,
    negativeTtl,
  };
}

function parseData(
  bytes: Uint8Array,
  view: DataView,
  type: RecordType,
  start: number,
  end: number,
): Ip | string | null {
  if (type === RecordType.A) return end - start === 4 ? view.getInt32(start) : null;
  if (type === RecordType.AAAA) return end - start === 16 ? readIp6(view, start) : null;
  const target = parseName(bytes, start);
  return target?.end === end ? target.name : null;
}
