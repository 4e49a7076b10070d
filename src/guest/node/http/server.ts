// `http.Server`: a `net.Server` whose connections speak HTTP.
import { outOfRange } from '../errors.js';
import { Server as NetServer, type ServerOptions as NetOptions } from '../net/server.js';
import type { Socket } from '../net/socket.js';
import { refuseOptions } from '../unsupported.js';
import { IncomingMessage } from './incoming.js';
import { MISSING_OPTIONS } from './request-options.js';
import { ServerResponse } from './response.js';
import { ServerConnection } from './server-connection.js';

export type RequestListener = (request: IncomingMessage, response: ServerResponse) => void;

export interface ServerOptions extends NetOptions {
  IncomingMessage?: typeof IncomingMessage;
  ServerResponse?: typeof ServerResponse;
  headersTimeout?: number;
  keepAliveTimeout?: number;
  maxHeaderSize?: number;
  requestTimeout?: number;
  requireHostHeader?: boolean;
}

// The defaults are Node's.
export class Server extends NetServer {
  timeout = 0;
  maxRequestsPerSocket = 0;
  httpAllowHalfOpen = false;
  headersTimeout: number;
  requestTimeout: number;
  requireHostHeader: boolean;
  maxHeaderSize: number | undefined;

  readonly _Request: typeof IncomingMessage;
  readonly _Response: typeof ServerResponse;
  readonly _httpConnections = new Set<ServerConnection>();
  _keepAliveLine = '';
  #keepAliveTimeout = 0;

  constructor(first?: ServerOptions | RequestListener | null, listener?: RequestListener) {
    const options = typeof first === 'function' ? {} : (first ?? {});
    refuseOptions('http.Server', options, MISSING_OPTIONS);
    super({ ...options, allowHalfOpen: true });
    this._Request = options.IncomingMessage ?? IncomingMessage;
    this._Response = options.ServerResponse ?? ServerResponse;
    this.requestTimeout = options.requestTimeout ?? 300_000;
    this.headersTimeout = options.headersTimeout ?? Math.min(60_000, this.requestTimeout);
    if (this.requestTimeout > 0 && this.headersTimeout > this.requestTimeout) {
      throw outOfRange('headersTimeout', this.headersTimeout);
    }
    this.keepAliveTimeout = options.keepAliveTimeout ?? 5000;
    this.requireHostHeader = options.requireHostHeader ?? true;
    this.maxHeaderSize = options.maxHeaderSize;

    if (typeof first === 'function') listener = first;
    if (listener) this.on('request', listener);
    this.on('connection', (socket: Socket) => {
      this._httpConnections.add(new ServerConnection(this, socket));
    });
  }

  get keepAliveTimeout(): number {
    return this.#keepAliveTimeout;
  }

  set keepAliveTimeout(milliseconds: number) {
    this.#keepAliveTimeout = milliseconds;
    const seconds = Math.floor(milliseconds / 1000);
    this._keepAliveLine = milliseconds ? `Keep-Alive: timeout=${seconds}\r\n` : '';
  }

  setTimeout(milliseconds: number, callback?: (socket: Socket) => void): this {
    this.timeout = milliseconds;
    return callback ? this.on('timeout', callback) : this;
  }

  override close(callback?: (error?: Error) => void): this {
    this.closeIdleConnections();
    return super.close(callback);
  }

  closeIdleConnections(): void {
    for (const connection of this._httpConnections)
      if (connection.idle) connection.socket.destroy();
  }

  closeAllConnections(): void {
    for (const connection of this._httpConnections) connection.socket.destroy();
  }
}
