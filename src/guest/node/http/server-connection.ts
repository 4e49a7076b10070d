// One connection of an HTTP server: requests in, responses out in the same order, and its timeouts.
import { Timer } from '../../../../netstack/core/timers.js';
import { kernel } from '../../kernel.js';
import { uncaught } from '../../loop/lifecycle.js';
import { invoke, nextTick } from '../../loop/ticks.js';
import { timerQueue } from '../../loop/timers.js';
import { Buffer, copyOf } from '../buffer/buffer.js';
import { coded, type CodedError } from '../errors.js';
import type { Consumer, Socket } from '../net/socket.js';
import type { IncomingHeaders } from './headers.js';
import type { IncomingMessage } from './incoming.js';
import { After, METHODS, Parser, type Head, type MessageHandler } from './parser.js';
import type { ServerResponse } from './response.js';
import type { Server } from './server.js';
import { STATUS_CODES } from './status-codes.js';
import { consume } from './transport.js';

const { now } = kernel;

/** Parsing stops while this many responses are owed, so that a client must take them to ask more. */
const MAX_PIPELINED = 32;
/** A client that trusts `Keep-Alive: timeout=` may send just as that time runs out. */
const KEEP_ALIVE_GRACE = 1000;

const STATUS_FOR_ERROR: Record<string, number | undefined> = {
  HPE_HEADER_OVERFLOW: 431,
  ERR_HTTP_REQUEST_TIMEOUT: 408,
};

export class ServerConnection implements Consumer, MessageHandler {
  private readonly parser: Parser;
  private readonly timer = new Timer(timerQueue, () => invoke(this.expire, this, [], undefined));
  private readonly release: () => void;
  /** The responses that are owed, oldest first. That one has the socket. */
  private readonly responses: ServerResponse[] = [];
  /** The request whose body is arriving. */
  private request: IncomingMessage | null = null;
  /** A request after which the connection speaks another protocol. */
  private upgraded: IncomingMessage | null = null;
  /** When the request that is arriving began, or 0 if none is. */
  private began = now();
  private served = 0;
  /** Whether `settle` is due to run. */
  private settling = false;
  /** While reading is held back: what has come and is not parsed, and whether the end has. */
  private held: Buffer | null = null;
  private endHeld = false;
  /** Whether the connection takes no more requests. */
  private over = false;

  private readonly listeners = Object.entries({
    close: () => this.onClose(),
    drain: () => this.responses[0]?._drain(),
    error: (error: CodedError) => this.fail(error),
    timeout: () => this.onTimeout(),
  });

  constructor(
    private readonly server: Server,
    readonly socket: Socket,
  ) {
    this.parser = new Parser('REQUEST', this, server.maxHeaderSize);
    for (const [event, listener] of this.listeners) socket.on(event, listener);
    if (server.timeout) socket.setTimeout(server.timeout);
    this.release = consume(socket, this);
    this.arm();
  }

  get idle(): boolean {
    return this.responses.length === 0 && this.request === null && !this.parser.inHead;
  }

  onData(bytes: Uint8Array, length: number): void {
    if (this.over) return;
    if (this.held !== null) return this.hold(Buffer.concat([this.held, bytes.subarray(0, length)]));
    this.settling = true;
    const used = this.parser.feed(bytes, length);
    if (typeof used !== 'number') {
      this.settle();
      this.fail(Object.assign(used, { rawPacket: copyOf(bytes, 0, length) }));
    } else if (this.upgraded !== null) {
      this.handOver(this.upgraded, copyOf(bytes, used, length - used));
    } else {
      const full = this.responses.length >= MAX_PIPELINED && this.request === null;
      if (full || used < length) this.hold(copyOf(bytes, used, length - used));
      this.settle();
    }
  }

  onEnd(): void {
    this.endHeld = this.held !== null;
    if (this.endHeld) return;
    if (!this.parser.close()) return this.fail(coded('HPE_INVALID_EOF_STATE', 'Parse Error'));
    const last = this.responses.at(-1);
    if (last && this.server.httpAllowHalfOpen) last.shouldKeepAlive = false;
    else this.socket.end();
  }

  onHead(head: Head, headers: IncomingHeaders): After {
    const { server, socket, responses } = this;
    const request = new server._Request(socket, head, headers);
    request.method = METHODS[head.method];
    request.url = head.url;
    this.request = request;

    if (head.upgrade) {
      head.upgrade = request.method === 'CONNECT' || server.listenerCount('upgrade') > 0;
      if (head.upgrade) {
        request.upgrade = true;
        this.upgraded = request;
        return After.OtherProtocol;
      }
    }

    const response = new server._Response(request);
    response._owner = this;
    response._keepAliveLine = server._keepAliveLine;
    if (!head.shouldKeepAlive || ++this.served === server.maxRequestsPerSocket) {
      response.shouldKeepAlive = false;
      this.parser.stop();
    }
    if (responses.push(response) === 1) response.socket = socket;
    else if (responses.length >= MAX_PIPELINED) this.parser.pause();

    if (head.versionMinor === 0 || (headers.host !== undefined && !('expect' in headers))) {
      server.emit('request', request, response);
    } else {
      this.dispatchUnusual(request, response);
    }
    return After.Body;
  }

  onBody(chunk: Buffer): void {
    this.request?._addBody(chunk);
  }

  onComplete(trailers: string[]): void {
    this.request?._complete(trailers);
    this.request = null;
    this.began = 0;
  }

  /** The oldest response has been handed to the stack. */
  onFlushed(): void {
    if (this.settling) return;
    this.settling = true;
    nextTick(this.settle.bind(this));
  }

  private dispatchUnusual(request: IncomingMessage, response: ServerResponse): void {
    const { server } = this;
    const { host, expect } = request.headers;
    if (host === undefined && server.requireHostHeader) {
      response.writeHead(400, { Connection: 'close' }).end();
    } else if (expect === undefined) {
      server.emit('request', request, response);
    } else if (/\b100-continue\b/i.test(expect as string)) {
      response._owesContinue = true;
      if (server.emit('checkContinue', request, response)) return;
      response.writeContinue();
      server.emit('request', request, response);
    } else if (!server.emit('checkExpectation', request, response)) {
      response.writeHead(417).end();
    }
  }

  /** Retires the responses that are done, and gives the socket to the next. */
  private settle(): void {
    const { responses, socket } = this;
    while (responses.length > 0 && responses[0]._flushed) {
      try {
        this.retire(responses.shift() as ServerResponse);
        if (responses.length > 0 && !this.over) responses[0]._attach(socket);
      } catch (error) {
        uncaught(error, 'uncaughtException');
      }
    }
    this.settling = false;
    const { held } = this;
    if (held === null || responses.length >= MAX_PIPELINED) return this.arm();
    this.held = null;
    socket.resume();
    this.onData(held, held.length);
    if (this.endHeld) this.onEnd();
  }

  private hold(bytes: Buffer): void {
    this.held = bytes;
    this.socket.pause();
  }

  private retire(response: ServerResponse): void {
    response.socket = null;
    if (!response.req._consuming) response.req._dump();
    if (!response.shouldKeepAlive) {
      this.parser.stop();
      this.over = true;
      this.socket.end(() => this.socket.destroy());
    }
    // Most responses never had a listener.
    if ((response as { _events?: object })._events === undefined) {
      response.destroyed = response.closed = true;
    } else {
      nextTick(response.emit.bind(response, 'finish'));
      nextTick(response._close.bind(response));
    }
  }

  /** Sets the one deadline that applies now. Moving it later, as each request does, is cheap. */
  private arm(): void {
    const { server } = this;
    let limit = 0;
    let since = this.began;
    if (since !== 0 || this.request !== null || this.parser.inHead) {
      since = this.began ||= now();
      limit = server.requestTimeout;
      if (this.request === null)
        limit = Math.min(limit || Infinity, server.headersTimeout || Infinity);
    } else if (this.responses.length === 0) {
      since = now();
      limit = server.keepAliveTimeout && server.keepAliveTimeout + KEEP_ALIVE_GRACE;
      if (server._closing) this.socket.destroy();
    }
    // A timer for a connection that has closed would hold on to it.
    if (!this.over) this.timer.set(limit ? since + limit : Infinity);
  }

  private expire(): void {
    if (this.began === 0 || this.over) this.socket.destroy();
    else this.fail(coded('ERR_HTTP_REQUEST_TIMEOUT', 'Request timeout'));
  }

  private onTimeout(): void {
    const heard = [this.request, this.responses[0], this.server].map((emitter) =>
      emitter?.emit('timeout', this.socket),
    );
    if (!heard.includes(true)) this.socket.destroy();
  }

  private fail(error: CodedError): void {
    const { socket } = this;
    if (this.over) return;
    this.over = true;
    if (this.server.emit('clientError', error, socket)) return;
    if (socket.writable && !this.responses[0]?.headersSent) {
      const status = STATUS_FOR_ERROR[error.code] ?? 400;
      socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\n\r\n`);
    }
    socket.destroy();
  }

  private handOver(request: IncomingMessage, rest: Buffer): void {
    const { server, socket } = this;
    this.settle();
    this.release();
    for (const [event, listener] of this.listeners) socket.off(event, listener);
    this.onClose();
    const event = request.method === 'CONNECT' ? 'connect' : 'upgrade';
    if (!server.emit(event, request, socket, rest)) socket.destroy();
  }

  private onClose(): void {
    this.over = true;
    this.timer.cancel();
    this.server._httpConnections.delete(this);
    this.request?._abort();
    for (const response of this.responses.splice(0)) {
      response.req._abort();
      response._close();
    }
  }
}
