// TCP segments as bytes and as lines of a trace. It shares no code with the stack.
import { join, u16, u32, type Bytes } from '../../ip/packets.js';

/** The letters of tcpdump, in the order of their bits. */
const FLAG_BITS = 'FSRP.UEW';
const FLAG_ORDER = 'SFRP.UEW';
const ECN_NAMES = ['', 'ect1', 'ect', 'ce'];

export interface Fields {
  flags: string;
  seq: number;
  length: number;
  ack: number;
  win?: number;
  urg?: number;
  mss?: number;
  ws?: number;
  sackOK?: boolean;
  /** TSval and TSecr. */
  ts?: number[];
  /** The edges of the blocks. */
  sack?: number[];
  /** More option bytes, which go first. */
  raw?: Bytes;
  ecn?: number;
  /** The size of the segments that the link is to cut this one into. */
  tso?: number;
}

const CYCLE = Buffer.from(Array.from({ length: 502 }, (_, i) => i % 251));

/** Both streams hold these bytes, so that each byte tells where it belongs. */
export function streamBytes(position: number, length: number) {
  const start = ((position % 251) + 251) % 251;
  return Buffer.alloc(length, CYCLE.subarray(start, start + 251));
}

export function encode(from: number, to: number, fields: Fields, data: Bytes) {
  const { flags, seq, ack, win = 0, urg = 0, mss, ws, sackOK, ts, sack, raw = [] } = fields;
  const options = [...raw];
  if (mss !== undefined) options.push(2, 4, ...u16(mss));
  if (ws !== undefined) options.push(3, 3, ws);
  if (sackOK) options.push(4, 2);
  if (ts) options.push(1, 1, 8, 10, ...ts.flatMap(u32));
  if (sack) options.push(5, 2 + 4 * sack.length, ...sack.flatMap(u32));
  while (options.length % 4 !== 0) options.push(0);
  const bits = [...flags].reduce((sum, flag) => sum | (1 << FLAG_BITS.indexOf(flag)), 0);
  const offset = (5 + options.length / 4) << 4;
  const header = [...u16(from), ...u16(to), ...u32(seq), ...u32(ack), offset, bits, ...u16(win)];
  return join(header, [0, 0], u16(urg), options, data);
}

/** Throws at anything that a careful sender would not write. */
export function decode(bytes: Buffer) {
  const size = (bytes[12] >> 4) * 4;
  const flags = [...FLAG_ORDER].filter((f) => bytes[13] & (1 << FLAG_BITS.indexOf(f))).join('');
  const fields: Fields = {
    flags,
    seq: bytes.readUInt32BE(4),
    length: bytes.length - size,
    ack: bytes.readUInt32BE(8),
    win: bytes.readUInt16BE(14),
  };
  if (size < 20 || size > bytes.length) throw new Error(`a header of ${size} bytes`);
  if (bytes[12] & 15 || bytes.readUInt16BE(18)) throw new Error('unused fields are not zero');

  for (let at = 20; at < size; at += bytes[at] === 1 ? 1 : bytes[at + 1]) {
    const [kind, length] = [bytes[at], bytes[at + 1]];
    const words = () =>
      Array.from({ length: length >> 2 }, (_, i) => bytes.readUInt32BE(at + 2 + 4 * i));
    const syn = flags.includes('S');
    if (kind === 1) continue;
    if (at + length > size) throw new Error(`option ${kind} runs past the header`);
    if (kind === 2 && length === 4 && syn) fields.mss = bytes.readUInt16BE(at + 2);
    else if (kind === 3 && length === 3 && syn) fields.ws = bytes[at + 2];
    else if (kind === 4 && length === 2 && syn) fields.sackOK = true;
    else if (kind === 5 && length % 8 === 2 && length > 2) fields.sack = words();
    else if (kind === 8 && length === 10) fields.ts = words();
    else throw new Error(`option ${kind} of length ${length} on a segment with flags ${flags}`);
  }
  const [from, to] = [bytes.readUInt16BE(0), bytes.readUInt16BE(2)];
  return { from, to, fields, data: bytes.subarray(size) };
}

/** Reads a line such as `P. 1:101 ack 1 win 500`. With `by 1000` it stands for several segments. */
export function parse(text: string): Fields[] {
  const [flags, range, ...words] = text.split(/ +/);
  const [seq, end = seq] = range.split(':').map(Number);
  const fields: Fields = { flags, seq, length: end - seq || 0, ack: flags.includes('.') ? 1 : 0 };
  let step = Infinity;
  for (let word; (word = words.shift()) !== undefined;) {
    if (/^(ack|win|urg|mss|ws|tso)$/.test(word)) fields[word] = Number(words.shift());
    else if (word === 'by') step = Number(words.shift());
    else if (word === 'sackOK') fields.sackOK = true;
    else if (word === 'ts') fields.ts = words.splice(0, 2).map(Number);
    else if (word === 'sack') fields.sack = words.shift()!.split(/[:,]/).map(Number);
    else if (word === 'raw') fields.raw = Buffer.from(words.shift()!, 'hex');
    else if (ECN_NAMES.includes(word)) fields.ecn = ECN_NAMES.indexOf(word);
    else throw new Error(`'${word}' means nothing in a segment`);
  }
  if (step === Infinity) return [fields];
  return Array.from({ length: Math.ceil(fields.length / step) }, (_, i) => ({
    ...fields,
    seq: seq + i * step,
    length: Math.min(step, fields.length - i * step),
  }));
}

export function format({
  flags,
  seq,
  length,
  ack,
  win,
  mss,
  ws,
  sackOK,
  ts,
  sack,
  ecn,
  tso,
}: Fields) {
  return [
    flags,
    length > 0 ? `${seq}:${seq + length}` : `${seq}`,
    flags.includes('.') && `ack ${ack}`,
    win !== undefined && `win ${win}`,
    mss !== undefined && `mss ${mss}`,
    ws !== undefined && `ws ${ws}`,
    sackOK && 'sackOK',
    ts && `ts ${ts.join(' ')}`,
    sack && `sack ${sack.map((edge, i) => (i === 0 ? '' : i % 2 ? ':' : ',') + edge).join('')}`,
    ecn && ECN_NAMES[ecn],
    tso && `tso ${tso}`,
  ]
    .filter(Boolean)
    .join(' ');
}

/** Leaves out what a line is free not to mention: PSH, the window, timestamps and a SYN's options. */
export function asFarAs(expected: Fields, actual: Fields): Fields {
  const fields = { ...actual };
  if (!expected.flags.includes('P')) fields.flags = fields.flags.replace('P', '');
  if (expected.win === undefined) delete fields.win;
  if (expected.ts === undefined) delete fields.ts;
  if (expected.mss === undefined) fields.mss = fields.ws = fields.sackOK = undefined;
  return fields;
}
