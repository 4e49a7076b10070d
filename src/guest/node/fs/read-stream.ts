// `fs.ReadStream`.
import { adopt } from '../buffer/buffer.js';
import { outOfRange } from '../errors.js';
import { Readable } from '../stream.js';
import { operations } from './operations.js';

export interface ReadStreamOptions {
  encoding?: BufferEncoding;
  highWaterMark?: number;
  signal?: AbortSignal;
  autoClose?: boolean;
  flags?: string;
  fd?: number;
  start?: number;
  /** The last byte to read. */
  end?: number;
}

type Done = (error?: Error | null) => void;

export class ReadStream extends Readable {
  fd: number | null;
  bytesRead = 0;
  readonly #options: ReadStreamOptions;

  constructor(
    readonly path: unknown,
    settings?: ReadStreamOptions | BufferEncoding,
  ) {
    const options = typeof settings === 'string' ? { encoding: settings } : (settings ?? {});
    const { encoding, highWaterMark = 65536, signal, autoClose = true } = options;
    const { start = 0, end = Infinity } = options;
    if (start < 0 || start > end) throw outOfRange('start', start);
    super({ encoding, highWaterMark, signal, autoDestroy: autoClose });
    this.fd = options.fd ?? null;
    this.#options = options;
  }

  get pending(): boolean {
    return this.fd === null;
  }

  override _construct(done: Done): void {
    if (this.fd !== null) return done();
    try {
      this.fd = operations.open(this.path, this.#options.flags);
    } catch (error) {
      return done(error as Error);
    }
    done();
    this.emit('open', this.fd);
    this.emit('ready');
  }

  override _read(size: number): void {
    const { start, end = Infinity } = this.#options;
    const position = (start ?? 0) + this.bytesRead;
    const chunk = adopt(new Uint8Array(Math.min(size, end + 1 - position)));
    const count = operations.read(
      this.fd ?? -1,
      chunk,
      0,
      chunk.length,
      start === undefined ? null : position,
    );
    this.bytesRead += count;
    this.push(count === 0 ? null : chunk.subarray(0, count));
  }

  override _destroy(error: Error | null, done: Done): void {
    if (this.fd !== null) operations.close(this.fd);
    this.fd = null;
    done(error);
  }

  close(done?: () => void): void {
    if (done) this.once('close', done);
    this.destroy();
  }
}
