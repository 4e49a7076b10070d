// `Buffer`: the `buffer` package, with the kernel's primitives in place of its loops over bytes.
import buffer from 'buffer/index.js';
import { BASE64, BASE64URL, HEX, kernel, LATIN1, UTF16LE, UTF8 } from '../../kernel.js';
import type { Encoding } from '../../kernel.js';
import { coded, invalidType, invalidValue, outOfRange } from '../errors.js';

export const { Buffer } = buffer;
export type Buffer = ReturnType<typeof Buffer.from>;

const { encode, encodeInto, encodedLength, decode, find, compare } = kernel;
const { setPrototypeOf } = Object;
const prototype = Buffer.prototype as Buffer;
type Method = (this: unknown, ...args: unknown[]) => unknown;
const portable = { ...Buffer, ...prototype } as unknown as Record<string, Method>;

const CODECS = new Map<unknown, Encoding>([
  ['utf8', UTF8],
  ['utf-8', UTF8],
  ['latin1', LATIN1],
  ['binary', LATIN1],
  ['ascii', LATIN1],
  ['base64', BASE64],
  ['base64url', BASE64URL],
  ['hex', HEX],
  ['utf16le', UTF16LE],
  ['utf-16le', UTF16LE],
  ['ucs2', UTF16LE],
  ['ucs-2', UTF16LE],
]);

export function codecOf(encoding: unknown): Encoding {
  if (!encoding) return UTF8;
  const codec = CODECS.get(encoding) ?? CODECS.get(String(encoding).toLowerCase());
  if (codec !== undefined) return codec;
  throw coded('ERR_UNKNOWN_ENCODING', `Unknown encoding: ${String(encoding)}`, TypeError);
}

/** Makes a `Buffer` of an array that nobody else holds. */
export const adopt = (bytes: Uint8Array): Buffer => setPrototypeOf(bytes, prototype) as Buffer;

/** A `Buffer` over the same memory. */
export const view = (data: ArrayBufferView): Buffer =>
  adopt(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));

/** A `Buffer` with a copy of a range. */
export function copyOf(bytes: Uint8Array, offset: number, length: number): Buffer {
  const copy = new Uint8Array(length);
  kernel.copy(copy, 0, bytes, offset, length);
  return setPrototypeOf(copy, prototype) as Buffer;
}

/** The bytes of what Node's modules take as data. */
export function toBuffer(data: unknown, encoding?: unknown, name = 'data'): Buffer {
  if (typeof data === 'string') return adopt(encode(data, codecOf(encoding)));
  if (data instanceof Buffer) return data as Buffer;
  if (ArrayBuffer.isView(data)) return view(data);
  if (data instanceof ArrayBuffer) return adopt(new Uint8Array(data));
  throw invalidType(name, 'a string, a Buffer, a typed array or a DataView');
}

/** The constructor through which typed arrays make their `subarray`s. */
function Species(memory: ArrayBuffer, offset?: number, length?: number): Buffer {
  return setPrototypeOf(new Uint8Array(memory, offset, length), prototype) as Buffer;
}
Object.defineProperty(Buffer, Symbol.species, { value: Species, configurable: true });

function checkBytes(...values: unknown[]): void {
  if (values.every((value) => value instanceof Uint8Array)) return;
  throw invalidType('buffer', 'a Buffer or a Uint8Array');
}

Object.assign(Buffer, {
  from(value: unknown, encoding?: unknown, length?: unknown): unknown {
    if (typeof value === 'string') {
      return adopt(encode(value, typeof encoding === 'string' ? codecOf(encoding) : UTF8));
    }
    if (ArrayBuffer.isView(value) || Array.isArray(value)) {
      return adopt(new Uint8Array(value as number[]));
    }
    return portable.from(value, encoding, length);
  },

  alloc(size: number, fill?: string, encoding?: BufferEncoding): Buffer {
    const bytes = Buffer.allocUnsafe(size); // Zeroed, like every new array.
    return fill ? bytes.fill(fill, 0, size, encoding) : bytes;
  },

  byteLength(value: unknown, encoding?: unknown): unknown {
    if (typeof value !== 'string') return portable.byteLength(value);
    return encodedLength(
      value,
      encoding && Buffer.isEncoding(encoding as string) ? codecOf(encoding) : UTF8,
    );
  },

  isEncoding: (name: unknown) => typeof name === 'string' && CODECS.has(name.toLowerCase()),

  compare(a: Uint8Array, b: Uint8Array): number {
    checkBytes(a, b);
    return compare(a, b);
  },
});

const { subarray, fill: fillWithByte } = Uint8Array.prototype;

Object.assign(prototype, {
  slice: subarray,

  toString(this: Buffer, encoding?: string, start = 0, end: number = this.length): string {
    const codec = codecOf(encoding);
    const from = start > 0 ? Math.trunc(start) : 0;
    const length = (end > this.length ? this.length : Math.trunc(end)) - from;
    if (!(length > 0)) return '';
    const text = decode(this, from, length, codec);
    if (codec !== LATIN1 || encoding?.toLowerCase() !== 'ascii') return text;
    return text.replace(/[\x80-\xff]/g, (c) => String.fromCharCode(c.charCodeAt(0) & 0x7f));
  },

  write(this: Buffer, text: unknown, ...rest: unknown[]): number {
    if (typeof text !== 'string') throw invalidType('string', 'a string');
    const encoding = rest.find((argument) => typeof argument === 'string');
    const [offset = 0, length = this.length] = rest.map((n) =>
      n === encoding ? undefined : n,
    ) as number[];
    for (const [name, value] of [
      ['offset', offset],
      ['length', length],
    ] as const) {
      if (!Number.isInteger(value) || value < 0 || value > this.length)
        throw outOfRange(name, value);
    }
    return encodeInto(
      text,
      codecOf(encoding),
      this,
      offset,
      Math.min(length, this.length - offset),
    );
  },

  fill(this: Buffer, value: unknown, ...rest: unknown[]): Buffer {
    const encoding = rest.find((argument) => typeof argument === 'string');
    const [start = 0, end = this.length] = rest.map((n) =>
      n === encoding ? undefined : n,
    ) as number[];
    if (start < 0 || end < 0 || end > this.length)
      throw outOfRange('offset', start < 0 ? start : end);
    if (!value || (typeof value !== 'string' && !ArrayBuffer.isView(value))) {
      return fillWithByte.call(this, Number(value), start, end) as Buffer;
    }
    const pattern = toBuffer(value, encoding);
    if (pattern.length === 0) throw invalidValue('value', value);
    if (start >= end) return this;
    let done = Math.min(pattern.length, end - start);
    kernel.copy(this, start, pattern, 0, done);
    for (; start + done < end; done *= 2) {
      kernel.copy(this, start + done, this, start, Math.min(done, end - start - done));
    }
    return this;
  },

  indexOf(this: Buffer, value: unknown, offset?: unknown, encoding?: unknown): number {
    if (typeof offset === 'string') [offset, encoding] = [0, offset];
    const at = Math.trunc(Number(offset)) || 0;
    const start = at < 0 ? Math.max(this.length + at, 0) : Math.min(at, this.length);
    const needle =
      typeof value === 'number' ? Uint8Array.of(value) : toBuffer(value, encoding, 'value');
    return needle.length === 0 ? start : find(this, start, this.length - start, needle);
  },

  equals(this: Buffer, other: Uint8Array): boolean {
    return Buffer.compare(this, other) === 0;
  },

  [Symbol.for('nodejs.util.inspect.custom')](this: Buffer): string {
    const more = this.length - buffer.INSPECT_MAX_BYTES;
    const digits = this.toString('hex', 0, buffer.INSPECT_MAX_BYTES).replace(/..(?!$)/g, '$& ');
    return `<Buffer ${digits}${more > 0 ? ` ... ${more} more byte${more > 1 ? 's' : ''}` : ''}>`;
  },
});

// The package has these only in their other spelling.
for (const name of ['readBigUint64BE', 'readBigUint64LE', 'writeBigUint64BE', 'writeBigUint64LE']) {
  Object.assign(prototype, { [name]: portable[name.replace('Uint', 'UInt')] });
}

// Undocumented in Node, but database drivers and parsers call them for speed.
for (const name of ['utf8', 'latin1', 'ascii', 'base64', 'base64url', 'hex', 'ucs2'] as const) {
  Object.assign(prototype, {
    [`${name}Slice`](this: Buffer, start?: number, end?: number) {
      return this.toString(name, start, end);
    },
    [`${name}Write`](this: Buffer, text: string, offset = 0, length = this.length) {
      return this.write(text, offset, Math.min(length, this.length), name);
    },
  });
}
