// `TextEncoder` and `TextDecoder`, on the kernel's codecs.
import { kernel, LATIN1, UTF16LE, UTF8, type Encoding } from '../kernel.js';

export class TextEncoder {
  get encoding(): string {
    return 'utf-8';
  }

  encode(text: unknown = ''): Uint8Array {
    return kernel.encode(String(text), UTF8);
  }

  encodeInto(text: string, target: Uint8Array): { read: number; written: number } {
    const written = kernel.encodeInto(text, UTF8, target, 0, target.length);
    return { read: kernel.decode(target, 0, written, UTF8).length, written };
  }
}

const LABELS: [RegExp, string, Encoding][] = [
  [/^(unicode-1-1-)?utf-?8$/, 'utf-8', UTF8],
  [/^(utf-16(le)?|ucs-2|unicode)$/, 'utf-16le', UTF16LE],
  [/^(latin1|l1|iso-?8859-1|(us-)?ascii|windows-1252|cp1252)$/, 'windows-1252', LATIN1],
];

/** What windows-1252 has at 0x80 to 0x9F, where it differs from Latin-1. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
const LONE_SURROGATE = /\p{Surrogate}/gu;
const NO_BYTES = new Uint8Array(0);

/** The bytes of any buffer or view, not copied. */
export function bytesOf(data: ArrayBufferLike | ArrayBufferView): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (ArrayBuffer.isView(data))
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (data instanceof ArrayBuffer || data instanceof SharedArrayBuffer) return new Uint8Array(data);
  const error = new TypeError('The data must be an ArrayBuffer, a typed array or a DataView');
  throw Object.assign(error, { code: 'ERR_INVALID_ARG_TYPE' });
}

/** How many bytes at the end begin a character that is not yet whole. */
function unfinished(bytes: Uint8Array, codec: Encoding): number {
  const { length } = bytes;
  if (codec === UTF16LE) {
    const odd = length % 2;
    return odd + ((bytes[length - odd - 1] & 0xfc) === 0xd8 ? 2 : 0);
  }
  for (let back = 1; codec === UTF8 && back <= 3 && back <= length; back++) {
    const byte = bytes[length - back];
    if (byte >= 0xc2 && byte <= 0xf4) return back < Math.clz32(~(byte << 24)) ? back : 0;
    if ((byte & 0xc0) !== 0x80) break;
  }
  return 0;
}

export class TextDecoder {
  readonly encoding: string;
  readonly fatal: boolean;
  readonly ignoreBOM: boolean;
  readonly #codec: Encoding;
  #held = NO_BYTES;
  #started = false;

  constructor(label = 'utf-8', { fatal = false, ignoreBOM = false } = {}) {
    const known = LABELS.find(([pattern]) => pattern.test(label.trim().toLowerCase()));
    if (!known) {
      const error = new RangeError(`The "${label}" encoding is not supported`);
      throw Object.assign(error, { code: 'ERR_ENCODING_NOT_SUPPORTED' });
    }
    [, this.encoding, this.#codec] = known;
    this.fatal = fatal;
    this.ignoreBOM = ignoreBOM;
  }

  decode(data: ArrayBuffer | ArrayBufferView = NO_BYTES, options?: { stream?: boolean }): string {
    let bytes = bytesOf(data);
    if (this.#held.length > 0) {
      const joined = new Uint8Array(this.#held.length + bytes.length);
      joined.set(this.#held);
      joined.set(bytes, this.#held.length);
      bytes = joined;
    }
    const stream = options?.stream ?? false;
    const length = bytes.length - (stream ? unfinished(bytes, this.#codec) : 0);
    this.#held = length < bytes.length ? new Uint8Array(bytes.subarray(length)) : NO_BYTES;

    const text = this.#convert(bytes, length);
    const skipMark = !this.#started && !this.ignoreBOM && text[0] === '\ufeff';
    this.#started = stream && (this.#started || text !== '');
    return skipMark ? text.slice(1) : text;
  }

  #convert(bytes: Uint8Array, length: number): string {
    const text = kernel.decode(bytes, 0, length, this.#codec);
    if (this.#codec === LATIN1) {
      return text.replace(/[\x80-\x9f]/g, (c) => WINDOWS_1252[c.charCodeAt(0) - 0x80]);
    }
    const utf8 = this.#codec === UTF8;
    const mended = utf8
      ? text
      : text.replace(LONE_SURROGATE, '\ufffd') + '\ufffd'.repeat(length % 2);
    if (this.fatal && (utf8 ? !kernel.isUtf8(bytes, 0, length) : mended !== text)) {
      const error = new TypeError(`The encoded data was not valid for encoding ${this.encoding}`);
      throw Object.assign(error, { code: 'ERR_ENCODING_INVALID_ENCODED_DATA' });
    }
    return mended;
  }
}
