// The TCP header (RFC 9293 3.1) and its options.

export const TCP_HEADER = 20;
export const TCP_CHECKSUM = 16;
export const TCP_URGENT_POINTER = 18;
export const MAX_TCP_OPTIONS = 40;
/** The timestamps option with its padding. */
export const TIMESTAMPS_SIZE = 12;

export const FIN = 0x01;
export const SYN = 0x02;
export const RST = 0x04;
export const PSH = 0x08;
export const ACK = 0x10;
export const URG = 0x20;
export const ECE = 0x40;
export const CWR = 0x80;

enum Option {
  End = 0,
  NoOperation = 1,
  MaximumSegmentSize = 2,
  WindowScale = 3,
  SackPermitted = 4,
  Sack = 5,
  Timestamps = 8,
}

/** NOP, NOP, kind and length: the layout of RFC 7323 appendix A, which nearly all segments have. */
const TIMESTAMPS_WORD = 0x0101080a;
const SACK_WORD = 0x01010500;
const SACK_PERMITTED_WORD = 0x01010402;
const MSS_WORD = 0x02040000;
const WINDOW_SCALE_WORD = 0x01030300;

/** Whether sequence number `a` comes before `b`. The packet path subtracts in place instead. */
export const before = (a: number, b: number): boolean => ((a - b) | 0) < 0;
export const earlier = (a: number, b: number): number => (((a - b) | 0) < 0 ? a : b);
export const later = (a: number, b: number): number => (((a - b) | 0) < 0 ? b : a);

/** Both ports travel as the header's first word. This gives the word for the other direction. */
export const swapPorts = (ports: number): number => (ports << 16) | (ports >>> 16);

/** A received segment. One record is reused for all. Sequence numbers are signed 32-bit. */
export class Segment {
  ports = 0;
  seq = 0;
  ack = 0;
  flags = 0;
  window = 0;
  /** Valid with URG. */
  urgentPointer = 0;

  /** Where the data lies. */
  bytes: Uint8Array = new Uint8Array(0);
  offset = 0;
  length = 0;

  hasTimestamps = false;
  tsVal = 0;
  tsEcr = 0;
  sackBlocks = 0;
  /** The left and right edge of each block. */
  readonly sackEdges = new Int32Array(8);

  /** These are valid with SYN; the numbers are -1 if the option is absent. */
  mss = -1;
  windowScale = -1;
  sackPermitted = false;

  /** SEG.LEN: the data, with SYN and FIN counted. */
  get span(): number {
    return this.length + (this.flags & FIN) + ((this.flags & SYN) >> 1);
  }

  /** Returns false if the header does not fit in `length`, or an option in the header. */
  parse(bytes: Uint8Array, view: DataView, offset: number, length: number): boolean {
    if (length < TCP_HEADER) return false;
    const word = view.getInt32(offset + 12);
    const size = (word >> 26) & 0x3c;
    if (size < TCP_HEADER || size > length) return false;
    const flags = (this.flags = (word >> 16) & 0xff);
    this.window = word & 0xffff;
    this.ports = view.getInt32(offset);
    this.seq = view.getInt32(offset + 4);
    this.ack = view.getInt32(offset + 8);
    this.bytes = bytes;
    this.offset = offset + size;
    this.length = length - size;
    this.sackBlocks = 0;

    const usual = size === TCP_HEADER + TIMESTAMPS_SIZE && (flags & (SYN | URG)) === 0;
    if (usual && view.getInt32(offset + 20) === TIMESTAMPS_WORD) {
      this.hasTimestamps = true;
      this.tsVal = view.getInt32(offset + 24);
      this.tsEcr = view.getInt32(offset + 28);
      return true;
    }
    if (flags & URG) this.urgentPointer = view.getUint16(offset + TCP_URGENT_POINTER);
    return this.parseOptions(bytes, view, offset + TCP_HEADER, offset + size);
  }

  /** An option that is unknown, or not of its kind's length, is passed over (MUST-6). */
  private parseOptions(bytes: Uint8Array, view: DataView, at: number, end: number): boolean {
    this.hasTimestamps = this.sackPermitted = false;
    this.mss = this.windowScale = -1;
    while (at < end) {
      const kind = bytes[at];
      if (kind === Option.End) break;
      if (kind === Option.NoOperation) {
        at++;
        continue;
      }
      const size = at + 1 < end ? bytes[at + 1] : 0;
      if (size < 2 || at + size > end) return false;
      if (kind === Option.Timestamps && size === 10) {
        this.hasTimestamps = true;
        this.tsVal = view.getInt32(at + 2);
        this.tsEcr = view.getInt32(at + 6);
      } else if (kind === Option.Sack && size % 8 === 2) {
        this.sackBlocks = size >> 3;
        for (let i = 0; i < size >> 2; i++) this.sackEdges[i] = view.getInt32(at + 2 + 4 * i);
      } else if (kind === Option.MaximumSegmentSize && size === 4) {
        this.mss = view.getUint16(at + 2);
      } else if (kind === Option.WindowScale && size === 3) {
        this.windowScale = bytes[at + 2];
      } else if (kind === Option.SackPermitted && size === 2) {
        this.sackPermitted = true;
      }
      at += size;
    }
    return true;
  }
}

/** Writes the fixed header, with a checksum of 0. `size` includes the options. */
export function writeTcpHeader(
  view: DataView,
  offset: number,
  size: number,
  ports: number,
  seq: number,
  ack: number,
  flags: number,
  window: number,
): void {
  view.setInt32(offset, ports);
  view.setInt32(offset + 4, seq);
  view.setInt32(offset + 8, ack);
  view.setInt32(offset + 12, (size << 26) | (flags << 16) | window);
  view.setInt32(offset + 16, 0);
}

export function writeTimestamps(view: DataView, at: number, tsVal: number, tsEcr: number): void {
  view.setInt32(at, TIMESTAMPS_WORD);
  view.setInt32(at + 4, tsVal);
  view.setInt32(at + 8, tsEcr);
}

export const sackSize = (edges: readonly number[]): number =>
  edges.length === 0 ? 0 : 4 + 4 * edges.length;

export function writeSack(view: DataView, at: number, edges: readonly number[]): void {
  view.setInt32(at, SACK_WORD | (2 + 4 * edges.length));
  for (let i = 0; i < edges.length; i++) view.setInt32(at + 4 + 4 * i, edges[i]);
}

/** The options of a SYN, as 32-bit words. A `windowScale` of -1 leaves that option out. */
export function synOptions(mss: number, windowScale: number, sackPermitted: boolean): number[] {
  const words = [MSS_WORD | mss];
  if (sackPermitted) words.push(SACK_PERMITTED_WORD);
  if (windowScale >= 0) words.push(WINDOW_SCALE_WORD | windowScale);
  return words;
}

export const timestampsOption = (tsVal: number, tsEcr: number): number[] => [
  TIMESTAMPS_WORD,
  tsVal,
  tsEcr,
];
