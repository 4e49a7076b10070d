// `IncomingMessage`: a request at a server, or a response at a client.
import { coded } from '../errors.js';
import type { Socket } from '../net/socket.js';
import { Readable } from '../stream.js';
import { collectHeaders, distinctHeaders, type IncomingHeaders } from './headers.js';
import type { Head } from './parser.js';

/**
 * Most requests have no body and are never read, and setting up a `Readable` would cost as much as
 * the rest of their handling. So this inherits from it without running its constructor, which is
 * left to the first use of `_readableState`.
 */
function LazyReadable(): void {}
LazyReadable.prototype = Readable.prototype;
Object.setPrototypeOf(LazyReadable, Readable);

const NO_TRAILERS: string[] = [];

// Frameworks add members to messages, so ours have a leading underscore, as Node's do.
export class IncomingMessage extends (LazyReadable as unknown as typeof Readable) {
  declare httpVersion: string;
  declare httpVersionMajor: number;
  declare httpVersionMinor: number;
  declare rawTrailers: string[];
  declare method: string | null;
  declare url: string;
  declare statusCode: number | null;
  declare statusMessage: string | null;
  declare complete: boolean;
  declare aborted: boolean;
  declare upgrade: boolean;
  /** Whether the `Readable` is set up. */
  declare _streaming: boolean;
  declare _consuming: boolean;
  declare _dumped: boolean;
  headers: IncomingHeaders;
  rawHeaders: string[];

  constructor(
    public socket: Socket,
    head?: Head,
    headers: IncomingHeaders = {},
  ) {
    super();
    this.headers = headers;
    this.rawHeaders = head ? head.headers : [];
    if (head?.versionMinor === 0) Object.assign(this, { httpVersion: '1.0', httpVersionMinor: 0 });
  }

  get connection(): Socket {
    return this.socket;
  }

  set connection(socket: Socket) {
    this.socket = socket;
  }

  get trailers(): IncomingHeaders {
    return collectHeaders(this.rawTrailers);
  }

  get headersDistinct(): Record<string, string[]> {
    return distinctHeaders(this.rawHeaders);
  }

  get trailersDistinct(): Record<string, string[]> {
    return distinctHeaders(this.rawTrailers);
  }

  setTimeout(milliseconds: number, callback?: () => void): this {
    if (callback) this.on('timeout', callback);
    this.socket.setTimeout(milliseconds);
    return this;
  }

  override _read(): void {
    this._consuming = true;
    if (!this.complete) this.socket.resume();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.readableEnded || !this.complete) {
      this.aborted = true;
      this.emit('aborted');
    }
    if (!this.complete) this.socket?.destroy();
    // Programs have never had to listen for errors here.
    done(this.listenerCount('error') > 0 ? error : null);
  }

  _addBody(chunk: Uint8Array): void {
    if (!this._dumped && !this.push(chunk)) this.socket.pause();
  }

  _complete(trailers: string[]): void {
    this.complete = true;
    if (trailers.length > 0) this.rawTrailers = trailers;
    if (!this._streaming) return;
    this.push(null);
    this.socket.resume();
  }

  /** Discards the body, which nobody is going to read. */
  _dump(): void {
    this._dumped = true;
    if (!this._streaming) return;
    this.removeAllListeners('data');
    this.resume();
  }

  /** The connection is lost. */
  _abort(): void {
    this.destroy(coded('ECONNRESET', 'aborted'));
  }
}

// What most messages never change need not be set on each.
Object.assign(IncomingMessage.prototype, {
  httpVersion: '1.1',
  httpVersionMajor: 1,
  httpVersionMinor: 1,
  rawTrailers: NO_TRAILERS,
  method: null,
  url: '',
  statusCode: null,
  statusMessage: null,
  complete: false,
  aborted: false,
  upgrade: false,
  _streaming: false,
  _consuming: false,
  _dumped: false,
});

Object.defineProperty(IncomingMessage.prototype, '_readableState', {
  configurable: true,
  get(this: IncomingMessage & { _readableState: unknown }) {
    // A framework's prototype must not get a state, which all its messages would then share.
    if (!Object.hasOwn(this, 'socket')) return undefined;
    Readable.call(this);
    if (this.complete) this.push(null);
    if (this._dumped) this.resume();
    return this._readableState;
  },
  set(this: IncomingMessage, value: unknown) {
    Object.defineProperty(this, '_readableState', { value, writable: true, configurable: true });
    this._streaming = true;
  },
});
