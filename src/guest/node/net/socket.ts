// `net.Socket`: a `Duplex` over one of the stack's connections.
import { TcpSocket } from '../../../../netstack/socket/tcp-socket.js';
import type { Conn } from '../../../../netstack/socket/types.js';
import { nextTick } from '../../loop/ticks.js';
import { setTimeout, type Timeout } from '../../loop/timers.js';
import { copyOf, toBuffer, type Buffer } from '../buffer/buffer.js';
import { coded, outOfRange } from '../errors.js';
import { Duplex } from '../stream.js';
import { notSupported } from '../unsupported.js';
import { addressInfo, checkPort, fromStack, type AddressInfo } from './address.js';
import { dial, type DialOptions } from './dial.js';
import { Reader, type Recipient } from './reader.js';

export interface SocketOptions {
  allowHalfOpen?: boolean;
  highWaterMark?: number;
  signal?: AbortSignal;
  noDelay?: boolean;
  keepAlive?: boolean;
  keepAliveInitialDelay?: number;
  fd?: number;
  onread?: object;
}

export interface ConnectOptions extends SocketOptions, DialOptions {
  timeout?: number;
}

/** Takes what a socket receives in the stream's place. The bytes last until the call returns. */
export interface Consumer {
  onData(bytes: Uint8Array, length: number): void;
  onEnd(): void;
}

type Done = (error?: Error | null) => void;

/** Reads `(options)`, `(path)` or `(port, host)`, of `connect` and `listen` alike. */
export function readTarget<T>([first, second]: unknown[]): T {
  if (typeof first === 'object' && first !== null) return first as T;
  if (typeof first === 'string' && !(Number(first) >= 0)) return { path: first } as T;
  const port = typeof first === 'function' ? undefined : first;
  return { port, host: typeof second === 'string' ? second : undefined } as T;
}

export class Socket extends Duplex implements Recipient {
  connecting = false;
  bytesRead = 0;
  timeout: number | undefined;
  server: unknown = null;
  /** Tells the server, which no listener could be relied on to do. */
  _onDestroy: (() => void) | null = null;

  #conn: Conn | null = null;
  /** The same connection, unless it is a local one. */
  #tcp: TcpSocket | null = null;
  #reader: Reader | null = null;
  #dialling: AbortController | null = null;
  /** What waits for the connection: a write, the end, and options. */
  #backlog: ((conn: Conn) => void)[] | null = null;
  #consumer: Consumer | null = null;
  #timer: Timeout | null = null;
  #mapped = false;
  #sent = 0;
  #atEnd = false;

  constructor(options: SocketOptions = {}) {
    if (options.onread) throw notSupported('The onread option of net.Socket');
    if (options.fd !== undefined) throw notSupported('The fd option of net.Socket');
    const { allowHalfOpen = false, highWaterMark, signal } = options;
    super({ allowHalfOpen, highWaterMark, signal, emitClose: false, decodeStrings: false });
    if (options.noDelay === false) this.setNoDelay(false);
    if (options.keepAlive) this.setKeepAlive(true, options.keepAliveInitialDelay);
  }

  get pending(): boolean {
    return this.#conn === null || this.destroyed;
  }

  get readyState(): string {
    if (this.connecting) return 'opening';
    if (this.readable) return this.writable ? 'open' : 'readOnly';
    return this.writable ? 'writeOnly' : 'closed';
  }

  get bytesWritten(): number {
    return this.#sent + this.writableLength;
  }

  get bufferSize(): number {
    return this.writableLength;
  }

  address(): Partial<AddressInfo> {
    return this._describe('localAddr');
  }

  connect(...args: unknown[]): this {
    const options = readTarget<ConnectOptions>(args);
    if (!options.path) checkPort(options.port);
    if (this.connecting || !this.pending) throw coded('EISCONN', 'The socket is already connected');
    const callback = args.at(-1);
    if (typeof callback === 'function') this.once('connect', callback as () => void);
    if (this.destroyed) this.#revive();
    if (options.timeout) this.setTimeout(options.timeout);

    this.connecting = true;
    const { signal } = (this.#dialling = new AbortController());
    const connected = (conn: Conn): void => {
      if (signal.aborted) return conn.close();
      this.connecting = false;
      this.#dialling = null;
      this._adopt(conn, false);
      this.emit('connect');
      this.emit('ready');
    };
    dial(options, signal).then(
      (conn) => nextTick(connected, conn),
      (error: Error) => signal.aborted || this.destroy(error),
    );
    return this;
  }

  setTimeout(milliseconds: number, callback?: () => void): this {
    if (!(milliseconds >= 0)) throw outOfRange('msecs', milliseconds);
    this.timeout = milliseconds;
    this.#timer?.close();
    this.#timer = null;
    if (milliseconds === 0 || this.destroyed)
      return callback ? this.off('timeout', callback) : this;
    this.#timer = setTimeout(
      () => this.emit('timeout'),
      Math.min(milliseconds, 2 ** 31 - 1),
    ).unref();
    return callback ? this.once('timeout', callback) : this;
  }

  setNoDelay(noDelay = true): this {
    return this.#whenConnected(() => this.#tcp?.setNoDelay(Boolean(noDelay)));
  }

  setKeepAlive(enable = false, delay = 0): this {
    return this.#whenConnected(() => {
      this.#tcp?.setKeepAlive(enable && delay >= 1000 ? { idle: delay } : Boolean(enable));
    });
  }

  ref(): this {
    return this.#whenConnected((conn) => conn.ref());
  }

  unref(): this {
    return this.#whenConnected((conn) => conn.unref());
  }

  resetAndDestroy(): this {
    return this.#whenConnected(() => {
      this.#tcp?.setLinger(0);
      this.destroy();
    });
  }

  destroySoon(): void {
    if (this.writableFinished) this.destroy();
    else this.end(() => this.destroy());
  }

  override pause(): this {
    if (this.#consumer === null) return super.pause();
    this.#reader?.pause();
    return this;
  }

  override resume(): this {
    if (this.#consumer === null) return super.resume();
    this._read();
    return this;
  }

  /** Takes on an open connection. `mapped` says that it came to a listener of both families. */
  _adopt(conn: Conn, mapped: boolean, paused = false): void {
    this.#conn = conn;
    this.#tcp = conn instanceof TcpSocket ? conn : null;
    this.#reader = new Reader(conn, this);
    this.#mapped = mapped;
    this.#timer?.refresh();
    const backlog = this.#backlog ?? [];
    this.#backlog = null;
    for (const step of backlog) step(conn);
    if (!paused) this._read();
  }

  _consume(consumer: Consumer | null): void {
    this.#consumer = consumer;
    if (consumer && this.readableLength > 0) {
      nextTick(() => {
        const early = toBuffer(this.read() ?? '');
        consumer.onData(early, early.length);
      });
    }
    if (consumer && this.#atEnd) nextTick(() => consumer.onEnd());
    this._read();
  }

  /** Writes a range that is the caller's again at once. Returns whether the stack took it all. */
  _offer(bytes: Uint8Array, length: number): boolean {
    let taken = 0;
    const tcp = this.#tcp;
    if (tcp !== null && this.#idle()) {
      this.#sent += taken = tcp.writeNow(bytes, 0, length);
      this.#timer?.refresh();
      if (taken === length) return true;
    }
    if (this.writable) this.write(copyOf(bytes, taken, length - taken));
    return false;
  }

  _describe(end: 'localAddr' | 'remoteAddr'): Partial<AddressInfo> {
    return this.#tcp ? addressInfo(this.#tcp[end], this.#mapped) : {};
  }

  override _read(): void {
    this.#reader?.resume();
  }

  override _write(chunk: Buffer | string, encoding: BufferEncoding, done: Done): void {
    const conn = this.#conn;
    if (conn === null) {
      if (!this.connecting) return done(coded('ERR_SOCKET_CLOSED', 'Socket is closed'));
      return void this.#whenConnected(() => this._write(chunk, encoding, done));
    }
    const bytes = toBuffer(chunk, encoding);
    const written = (): void => {
      this.#sent += bytes.length;
      this.#timer?.refresh();
      done();
    };
    const taken = bytes.length && (this.#tcp?.writeNow(bytes, 0, bytes.length) ?? 0);
    if (taken === bytes.length) return written();
    conn.write(bytes.subarray(taken)).then(
      () => nextTick(written),
      (error) => nextTick(done, fromStack(error, 'write')),
    );
  }

  override _final(done: Done): void {
    if (this.#conn === null && !this.connecting) return done();
    this.#whenConnected((conn) => {
      conn.closeWrite();
      done();
    });
  }

  override _destroy(error: Error | null, done: Done): void {
    this.connecting = false;
    this.#reader?.stop();
    this.#backlog = null;
    this.#dialling?.abort();
    this.#timer?.close();
    this.#conn?.close();
    done(error);
    nextTick(() => this.emit('close', error !== null));
    this._onDestroy?.();
    this._onDestroy = null;
  }

  _received(bytes: Uint8Array, length: number): void {
    this.bytesRead += length;
    this.#timer?.refresh();
    if (this.#consumer !== null) this.#consumer.onData(bytes, length);
    else if (!this.push(copyOf(bytes, 0, length)) && !this.#consumer) this.#reader?.pause();
  }

  _ended(error?: unknown): void {
    if (error) return void this.destroy(fromStack(error, 'read'));
    this.#atEnd = true;
    this.#consumer?.onEnd();
    this.push(null);
    this.read(0);
  }

  /** Whether a write may pass the stream's queue, since that is empty and open. */
  #idle(): boolean {
    const state = (this as unknown as { _writableState: WritableState })._writableState;
    return state.length === 0 && !state.ending && !state.destroyed;
  }

  #whenConnected(step: (conn: Conn) => void): this {
    if (this.destroyed) return this;
    if (this.#conn) step(this.#conn);
    else (this.#backlog ??= []).push(step);
    return this;
  }

  /** Programs reconnect a socket that has closed. */
  #revive(): void {
    (this as unknown as { _undestroy(): void })._undestroy();
    this.#conn = this.#tcp = this.#reader = null;
    this.#atEnd = false;
  }
}

interface WritableState {
  length: number;
  ending: boolean;
  destroyed: boolean;
}

for (const end of ['local', 'remote'] as const) {
  for (const field of ['Address', 'Family', 'Port']) {
    Object.defineProperty(Socket.prototype, end + field, {
      configurable: true,
      get(this: Socket): unknown {
        return this._describe(`${end}Addr`)[field.toLowerCase() as keyof AddressInfo];
      },
    });
  }
}
