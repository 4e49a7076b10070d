// `node:zlib`: deflate, gzip and their inverses, on pako's port of zlib.
import pakoConstants from 'pako/lib/zlib/constants.js';
import crc from 'pako/lib/zlib/crc32.js';
import deflater from 'pako/lib/zlib/deflate.js';
import inflater from 'pako/lib/zlib/inflate.js';
import ZStream from 'pako/lib/zlib/zstream.js';
import { setImmediate } from '../loop/timers.js';
import { adopt, Buffer, toBuffer } from './buffer/buffer.js';
import { coded, invalidValue } from './errors.js';
import { Transform } from './stream.js';
import { missing, refuseOptions } from './unsupported.js';

interface Options {
  level?: number;
  memLevel?: number;
  strategy?: number;
  windowBits?: number;
  chunkSize?: number;
  dictionary?: Uint8Array;
  flush?: number;
  finishFlush?: number;
  maxOutputLength?: number;
}

type Done = (error?: Error | null, result?: Buffer) => void;

const constants = {
  ...pakoConstants,
  Z_MIN_WINDOWBITS: 8,
  Z_MAX_WINDOWBITS: 15,
  Z_DEFAULT_WINDOWBITS: 15,
  Z_DEFAULT_MEMLEVEL: 8,
  Z_DEFAULT_CHUNK: 16384,
};
const { Z_NO_FLUSH, Z_FULL_FLUSH, Z_FINISH, Z_DEFLATED } = pakoConstants;
const { Z_OK, Z_STREAM_END, Z_NEED_DICT, Z_BUF_ERROR } = pakoConstants;
const GZIP_MAGIC = 0x1f;
const NO_INPUT = new Uint8Array(0);

/** zlib reads the wrapping from the window size: negative for none, + 16 gzip, + 32 either. */
const FORMATS: Record<string, (bits: number) => number> = {
  Deflate: (bits) => bits,
  DeflateRaw: (bits) => -Math.max(bits, 9),
  Gzip: (bits) => Math.max(bits, 9) + 16,
  Inflate: (bits) => bits,
  InflateRaw: (bits) => -bits,
  Gunzip: (bits) => bits + 16,
  Unzip: (bits) => bits + 32,
};

/** One run of zlib, in either direction. */
class Codec {
  readonly z = new ZStream();
  readonly compresses: boolean;
  ended = false;

  constructor(
    private readonly format: string,
    readonly options: Options,
  ) {
    refuseOptions('zlib', options, ['info']);
    this.compresses = /^(Deflate|Gzip)/.test(format);
    this.reset();
  }

  reset(): void {
    const { level = -1, memLevel = 8, strategy = 0, windowBits = 15, dictionary } = this.options;
    const bits = FORMATS[this.format](windowBits);
    const status = this.compresses
      ? deflater.deflateInit2(this.z, level, Z_DEFLATED, bits, memLevel, strategy)
      : inflater.inflateInit2(this.z, bits);
    if (status !== Z_OK) throw invalidValue('options', JSON.stringify(this.options));
    if (dictionary && this.compresses) deflater.deflateSetDictionary(this.z, dictionary);
    else if (dictionary && bits < 0) inflater.inflateSetDictionary(this.z, dictionary);
    this.ended = false;
  }

  /** Gives the output piece by piece, so that a small input cannot flood the heap. */
  *run(input: Uint8Array, flush: number): Generator<Buffer, void> {
    const { z } = this;
    const { chunkSize = constants.Z_DEFAULT_CHUNK, dictionary } = this.options;
    Object.assign(z, { input, next_in: 0, avail_in: input.length });
    for (;;) {
      if (this.ended) {
        // A gzip file may have several members (RFC 1952 2.2). Other bytes at the end are ignored.
        if (!/unzip/i.test(this.format) || input[z.next_in] !== GZIP_MAGIC) return;
        this.reset();
      }
      const output = new Uint8Array(chunkSize);
      Object.assign(z, { output, next_out: 0, avail_out: chunkSize });
      let status = this.compresses ? deflater.deflate(z, flush) : inflater.inflate(z, flush);
      if (status === Z_NEED_DICT && dictionary) {
        status = inflater.inflateSetDictionary(z, dictionary);
        if (status === Z_OK) continue;
      }
      this.ended = status === Z_STREAM_END;
      if (!this.ended && status !== Z_OK && status !== Z_BUF_ERROR) throw zlibError(status, z.msg);
      if (z.next_out > 0) yield adopt(z.avail_out ? output.slice(0, z.next_out) : output);
      if (this.ended || z.avail_out === 0) continue;
      if (flush === Z_FINISH) throw zlibError(Z_BUF_ERROR, 'unexpected end of file');
      return;
    }
  }
}

function zlibError(errno: number, message: string): Error {
  const isStatus = ([name, value]: [string, number]): boolean =>
    value === errno && /_(ERROR|DICT)$/.test(name);
  const code = Object.entries(pakoConstants).find(isStatus)?.[0];
  return Object.assign(new Error(message || 'Missing dictionary'), { errno, code });
}

function convert(format: string, data: unknown, options: Options = {}): Buffer {
  const { finishFlush = Z_FINISH, maxOutputLength = Infinity } = options;
  const pieces: Buffer[] = [];
  let length = 0;
  for (const piece of new Codec(format, options).run(toBuffer(data), finishFlush)) {
    pieces.push(piece);
    if ((length += piece.length) <= maxOutputLength) continue;
    const message = `Cannot create a Buffer larger than ${maxOutputLength} bytes`;
    throw coded('ERR_BUFFER_TOO_LARGE', message, RangeError);
  }
  return Buffer.concat(pieces);
}

/** Empty chunks that stand for a flush, so that it keeps its place among the writes. */
const flushes = new WeakMap<Buffer, number>();

class ZlibStream extends Transform {
  readonly #codec: Codec;
  /** Carries on with output that the reader had no room for. */
  #resume: (() => void) | null = null;

  constructor(format: string, options: Options = {}) {
    super(options as object);
    this.#codec = new Codec(format, options);
  }

  get bytesWritten(): number {
    return this.#codec.z.total_in;
  }

  flush(kind?: number | (() => void), done?: () => void): void {
    if (typeof kind === 'function') [kind, done] = [undefined, kind];
    if (this.writableEnded) return void (done && setImmediate(done));
    const marker = Buffer.alloc(0);
    flushes.set(marker, kind ?? Z_FULL_FLUSH);
    this.write(marker, done);
  }

  reset(): void {
    this.#codec.reset();
  }

  close(done?: () => void): void {
    if (done) this.once('close', done);
    this.destroy();
  }

  override _transform(chunk: Buffer, _encoding: string, done: Done): void {
    const flush = flushes.get(chunk) ?? this.#codec.options.flush ?? Z_NO_FLUSH;
    setImmediate(() => this.#pump(this.#codec.run(chunk, flush), done));
  }

  override _flush(done: Done): void {
    this.#pump(this.#codec.run(NO_INPUT, this.#codec.options.finishFlush ?? Z_FINISH), done);
  }

  override _read(size: number): void {
    const resume = this.#resume;
    this.#resume = null;
    if (resume) setImmediate(resume);
    else super._read(size);
  }

  #pump(pieces: Generator<Buffer, void>, done: Done): void {
    while (!this.destroyed) {
      let piece;
      try {
        piece = pieces.next();
      } catch (error) {
        return done(error as Error);
      }
      if (piece.done) break;
      if (!this.push(piece.value)) return void (this.#resume = () => this.#pump(pieces, done));
    }
    done();
  }
}

Object.assign(ZlibStream.prototype, missing('zlib.Zlib', 'params'));

const zlib: Record<string, unknown> = {
  // `createBrotliCompress` and its inverse stay undefined: packages test them, and then use gzip.
  ...missing(
    'zlib',
    `BrotliCompress BrotliDecompress brotliCompress brotliCompressSync brotliDecompress
     brotliDecompressSync`,
  ),
  ...constants,
  constants,
  crc32(data: unknown, initial = 0): number {
    const bytes = toBuffer(data);
    return crc(initial, bytes, bytes.length, 0) >>> 0;
  },
};

for (const format of Object.keys(FORMATS)) {
  const name = format[0].toLowerCase() + format.slice(1);
  class Stream extends ZlibStream {
    constructor(options?: Options) {
      super(format, options);
    }
  }
  zlib[format] = Object.defineProperty(Stream, 'name', { value: format });
  zlib[`create${format}`] = (options?: Options) => new Stream(options);
  zlib[`${name}Sync`] = (data: unknown, options?: Options) => convert(format, data, options);
  zlib[name] = (data: unknown, ...rest: unknown[]) => {
    const done = rest.pop() as Done;
    try {
      setImmediate(done, null, convert(format, data, rest[0] as Options | undefined));
    } catch (error) {
      setImmediate(done, error);
    }
  };
}

export const createUnzip = (): ZlibStream => new ZlibStream('Unzip');
export default zlib;
