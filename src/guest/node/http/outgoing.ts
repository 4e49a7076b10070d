// `OutgoingMessage`: frames the head and body of a response or of a client's request.
import { kernel, UTF8 } from '../../kernel.js';
import { nextTick } from '../../loop/ticks.js';
import { codecOf } from '../buffer/buffer.js';
import { coded, invalidType } from '../errors.js';
import type { Socket } from '../net/socket.js';
import { headerLines, validateHeaderName, type HeaderValue } from './headers.js';
import { fieldsOf, OutgoingHeaders, type HeaderList } from './outgoing-headers.js';
import { transmit, type Data } from './transport.js';

type Done = (error?: Error | null) => void;
type Encoding = BufferEncoding | undefined;

const HIGH_WATER_MARK = 16384;

// The fields that a head turned out to have.
const HAS_CONNECTION = 1;
const HAS_LENGTH = 2;
const HAS_CODING = 4;
const HAS_DATE = 8;
const HAS_KEEP_ALIVE = 16;
const HAS_TRAILER = 32;
const FLAGS = new Map([
  ['connection', HAS_CONNECTION],
  ['content-length', HAS_LENGTH],
  ['transfer-encoding', HAS_CODING],
  ['date', HAS_DATE],
  ['keep-alive', HAS_KEEP_ALIVE],
  ['trailer', HAS_TRAILER],
]);

let dateLine = '';
let dateExpires = 0;

function renewDate(time: number): void {
  dateLine = `Date: ${new Date(time).toUTCString()}\r\n`;
  dateExpires = time - (time % 1000) + 1000;
}

function sizeOf(data: unknown, encoding: Encoding): number {
  if (typeof data === 'string')
    return kernel.encodedLength(data, encoding ? codecOf(encoding) : UTF8);
  if (data instanceof Uint8Array) return data.length;
  throw invalidType('chunk', 'of type string or an instance of Buffer or Uint8Array');
}

export abstract class OutgoingMessage extends OutgoingHeaders {
  /** Null until it is this message's turn on a connection, and again afterwards. */
  declare socket: Socket | null;
  declare finished: boolean;
  declare destroyed: boolean;
  declare closed: boolean;
  declare errored: Error | null;
  declare writable: boolean;
  declare writableNeedDrain: boolean;
  declare chunkedEncoding: boolean;
  declare shouldKeepAlive: boolean;
  declare useChunkedEncodingByDefault: boolean;
  declare _hasBody: boolean;
  /** Whether all of the message has been handed to the stack. */
  declare _flushed: boolean;
  /** What to say of a connection that stays open. */
  declare _keepAliveLine: string;
  declare private _headerSent: boolean;
  declare private _contentLength: number | null;
  declare private _trailer: string;
  declare private _seen: number;
  /** The writes that wait for a socket, and their size. */
  declare private _backlog: (() => void)[] | null;
  declare private _backlogSize: number;

  /** Fixes the head from the message's members, for a program that has not done so itself. */
  abstract _implicitHeader(): void;

  /** Called, perhaps from within `end`, when `_flushed` has become true. */
  protected abstract _onFlushed(): void;

  get connection(): Socket | null {
    return this.socket;
  }

  get writableEnded(): boolean {
    return this.finished;
  }

  get writableFinished(): boolean {
    return this._flushed;
  }

  get writableLength(): number {
    return this._backlogSize + (this.socket?.writableLength ?? 0);
  }

  write(data: Data, encoding?: Encoding | Done, done?: Done): boolean {
    if (typeof encoding === 'function') [encoding, done] = [undefined, encoding];
    const size = sizeOf(data, encoding);
    if (this.finished || this.destroyed) return this._refuseWrite(done);
    if (this._header === null) this._implicitHeader();
    if (!this._hasBody || size === 0) this._send('', '', undefined, '', done);
    else if (this.chunkedEncoding)
      this._send(`${size.toString(16)}\r\n`, data, encoding, '\r\n', done);
    else this._send('', data, encoding, '', done);
    const full = this.socket ? this.socket.writableNeedDrain : this._backlogSize >= HIGH_WATER_MARK;
    if (full) this.writableNeedDrain = true;
    return !full;
  }

  end(data?: Data | Done | null, encoding?: Encoding | Done, done?: Done): this {
    if (typeof data === 'function') [data, encoding, done] = ['', undefined, data];
    else if (typeof encoding === 'function') [encoding, done] = [undefined, encoding];
    data ||= '';
    if (this.finished) {
      if (data !== '') this._refuseWrite(done);
      else if (done && this._flushed) nextTick(done);
      else if (done) this.once('finish', done);
      return this;
    }
    const size = sizeOf(data, encoding);
    if (this._header === null) {
      this._contentLength = size;
      this._implicitHeader();
    }
    if (done) this.once('finish', done);
    this.finished = true;

    if (!this._hasBody) {
      this._send('', '', undefined, '', null);
    } else if (this.chunkedEncoding) {
      const last = `0\r\n${this._trailer}\r\n`;
      if (size === 0) this._send('', '', undefined, last, null);
      else this._send(`${size.toString(16)}\r\n`, data, encoding, `\r\n${last}`, null);
    } else {
      this._send('', data, encoding, '', null);
    }
    return this;
  }

  flushHeaders(): void {
    if (this._header === null) this._implicitHeader();
    this._send('', '', undefined, '', undefined);
  }

  addTrailers(trailers: HeaderList): void {
    const fields = fieldsOf(trailers);
    for (const [name] of fields) validateHeaderName(name, 'Trailer name');
    this._trailer = fields.map(([name, value]) => headerLines(name, value)).join('');
  }

  // The stack sends at the end of each turn of the event loop, so writes are gathered as it is.
  cork(): void {}
  uncork(): void {}

  setTimeout(milliseconds: number, callback?: () => void): this {
    if (callback) this.on('timeout', callback);
    this._withSocket((socket) => socket.setTimeout(milliseconds));
    return this;
  }

  destroy(error?: Error): this {
    if (this.destroyed) return this;
    this.destroyed = true;
    this.errored = error ?? null;
    this._withSocket((socket) => socket.destroy(error));
    return this;
  }

  /** It is this message's turn on a connection. */
  _attach(socket: Socket): void {
    this.socket = socket;
    const backlog = this._backlog;
    if (backlog === null) return;
    this._backlog = null;
    this._backlogSize = 0;
    for (const step of backlog) step();
    if (!socket.writableNeedDrain) this._drain();
  }

  _drain(): void {
    if (!this.writableNeedDrain || this.finished) return;
    this.writableNeedDrain = false;
    this.emit('drain');
  }

  _close(): void {
    if (this.closed) return;
    this.destroyed = this.closed = true;
    this.emit('close');
  }

  protected _withSocket(step: (socket: Socket) => void): void {
    if (this.socket) step(this.socket);
    else (this._backlog ??= []).push(() => this._withSocket(step));
  }

  /** Fixes the head, adding the fields that say how the body and the connection end. */
  protected _storeHeader(head: string, headers: HeaderList | undefined, bodiless: boolean): void {
    this._seen = 0;
    if (headers === undefined) {
      this._fields?.forEach((field, key) => {
        // `setHeader` has checked a string, and nothing can have changed it.
        const plain = typeof field[1] === 'string' && !FLAGS.has(key);
        head += plain ? `${field[0]}: ${field[1]}\r\n` : this._field(key, field[0], field[1]);
      });
    } else if (Array.isArray(headers)) {
      for (const [name, value] of fieldsOf(headers)) {
        head += this._field(validateHeaderName(name), name, value);
      }
    } else {
      const names = Object.keys(headers);
      for (let i = 0; i < names.length; i++) {
        const name = names[i];
        head += this._field(validateHeaderName(name), name, headers[name as never] as HeaderValue);
      }
    }
    const { _seen: seen, _removed: removed } = this;

    if (this.sendDate && !(seen & HAS_DATE)) {
      const time = kernel.wallClock();
      if (time >= dateExpires) renewDate(time);
      head += dateLine;
    }

    let framing = '';
    if (!(seen & (HAS_LENGTH | HAS_CODING)) && this._hasBody && !bodiless) {
      const known = this._contentLength !== null && !(seen & HAS_TRAILER);
      if (!this.useChunkedEncodingByDefault) {
        this.shouldKeepAlive = false;
      } else if (known && !removed?.includes('content-length')) {
        framing = `Content-Length: ${this._contentLength}\r\n`;
      } else if (removed?.includes('transfer-encoding')) {
        this.shouldKeepAlive = false;
      } else {
        framing = 'Transfer-Encoding: chunked\r\n';
        this.chunkedEncoding = true;
      }
    }

    if (!(seen & HAS_CONNECTION) && !removed?.includes('connection')) {
      if (!this.shouldKeepAlive) head += 'Connection: close\r\n';
      else head += `Connection: keep-alive\r\n${seen & HAS_KEEP_ALIVE ? '' : this._keepAliveLine}`;
    }
    this._header = `${head}${framing}\r\n`;
  }

  private _field(key: string, name: string, value: HeaderValue): string {
    const lines = headerLines(name, value);
    const flag = FLAGS.get(key);
    if (flag === undefined) return lines;
    this._seen |= flag;
    if (flag === HAS_CONNECTION && /\bclose\b/i.test(lines)) this.shouldKeepAlive = false;
    if (flag === HAS_CODING && /\bchunked\b/i.test(lines)) this.chunkedEncoding = true;
    return lines;
  }

  /** `done` is null for the message's last bytes. */
  private _send(before: string, data: Data, encoding: Encoding, after: string, done?: Done | null) {
    if (!this._headerSent) {
      this._headerSent = true;
      before = this._header + before;
    }
    const { socket } = this;
    if (socket === null) {
      this._backlogSize += before.length + data.length;
      (this._backlog ??= []).push(this._send.bind(this, before, data, encoding, after, done));
    } else if (transmit(socket, before, data, encoding, after)) {
      if (done === null) this._lastWritten();
      else if (done) nextTick(done);
    } else if (done !== undefined) {
      socket.write('', done ?? this._lastWritten.bind(this));
    }
  }

  private _lastWritten(error?: Error | null): void {
    if (error) return;
    this._flushed = true;
    this._onFlushed();
  }

  private _refuseWrite(done: Done | undefined): false {
    const error = this.finished
      ? coded('ERR_STREAM_WRITE_AFTER_END', 'write after end')
      : coded('ERR_STREAM_DESTROYED', 'Cannot call write after a stream was destroyed');
    const loud = !this.destroyed;
    nextTick(() => {
      done?.(error);
      if (loud && !this.closed) this.emit('error', error);
    });
    return false;
  }
}

// What most messages never change need not be set on each.
Object.assign(OutgoingMessage.prototype, {
  socket: null,
  finished: false,
  destroyed: false,
  closed: false,
  errored: null,
  writable: true,
  writableNeedDrain: false,
  writableCorked: 0,
  writableHighWaterMark: HIGH_WATER_MARK,
  writableObjectMode: false,
  chunkedEncoding: false,
  shouldKeepAlive: true,
  useChunkedEncodingByDefault: true,
  _hasBody: true,
  _flushed: false,
  _keepAliveLine: '',
  _headerSent: false,
  _contentLength: null,
  _trailer: '',
  _backlog: null,
  _backlogSize: 0,
});
