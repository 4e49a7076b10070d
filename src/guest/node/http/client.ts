// `ClientRequest`: one request, and the reading of its response.
import { nextTick } from '../../loop/ticks.js';
import { Buffer, copyOf } from '../buffer/buffer.js';
import { abortError, coded } from '../errors.js';
import type { Socket } from '../net/socket.js';
import { Agent, agents, connectWith } from './agent.js';
import { validateHeaderName, type IncomingHeaders } from './headers.js';
import { IncomingMessage } from './incoming.js';
import { fieldsOf, type HeaderList } from './outgoing-headers.js';
import { OutgoingMessage } from './outgoing.js';
import { After, Parser, type Head } from './parser.js';
import { readRequestArguments } from './request-options.js';
import { consume } from './transport.js';

/** Methods whose requests say nothing of a body unless they have one. */
const USUALLY_BODILESS = ['GET', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE', 'CONNECT'];

const hangUp = (): Error => coded('ECONNRESET', 'socket hang up');

export class ClientRequest extends OutgoingMessage {
  readonly protocol = 'http:';
  readonly method: string;
  readonly host: string;
  readonly agent: Agent | undefined;
  path: string;
  res: IncomingMessage | null = null;
  aborted = false;
  reusedSocket = false;
  /** Whether the connection is free once the response has come, even if that is never read. */
  _freesEarly = false;

  readonly #parser: Parser;
  readonly #rawHeaders: HeaderList | undefined;
  /** Takes our listeners off the socket. */
  #detach = (): void => {};
  #upgraded = false;
  #wroteBody = false;
  #failed = false;

  constructor(...args: unknown[]) {
    super();
    const options = readRequestArguments(args);
    const { headers = {}, signal, timeout, createConnection } = options;
    this.method = validateHeaderName(options.method || 'GET', 'Method').toUpperCase();
    this.host = options.hostname || options.host || 'localhost';
    this.path = options.path || '/';
    if (options.agent === false) this.agent = new Agent();
    else this.agent = options.agent ?? (createConnection ? undefined : agents.global);
    this.shouldKeepAlive =
      !!this.agent && (this.agent.keepAlive || this.agent.maxSockets < Infinity);
    const defaultPort = options.defaultPort ?? 80;
    const port = options.port || defaultPort;

    if (Array.isArray(headers)) this.#rawHeaders = headers;
    else for (const [name, value] of fieldsOf(headers)) this.setHeader(name, value);
    if (options.setHost !== false && !this.hasHeader('host')) {
      const host = /:.*:/.test(this.host) ? `[${this.host}]` : this.host;
      this.setHeader('Host', Number(port) === defaultPort ? host : `${host}:${port}`);
    }
    if (options.auth && !this.hasHeader('authorization')) {
      this.setHeader('Authorization', `Basic ${Buffer.from(options.auth).toString('base64')}`);
    }
    if (this.hasHeader('expect')) this.write('');

    this.#parser = new Parser(
      'RESPONSE',
      {
        onHead: (head, fields) => this.#onHead(head, fields),
        onBody: (chunk) => this.res?._addBody(chunk),
        onComplete: (trailers) => this.#onComplete(trailers),
      },
      options.maxHeaderSize,
    );
    const callback = args.at(-1);
    if (typeof callback === 'function') this.once('response', callback as () => void);
    if (timeout !== undefined) this.setTimeout(timeout);
    if (signal) this.#follow(signal);

    const target = {
      ...options,
      host: this.host,
      port,
      path: options.socketPath,
      signal: undefined,
    };
    if (this.agent) this.agent.addRequest(this, target);
    else if (createConnection) {
      connectWith(createConnection, target, (error, socket) =>
        this.onSocket(socket, error ?? undefined),
      );
    }
  }

  /** The agent has found a connection, or failed to. */
  onSocket(socket: Socket | undefined, error?: Error): void {
    if (!socket) return void this.destroy(error);
    // Between now and the next tick the socket is nobody's, and an error must not go unheard.
    const onError = (failure: Error): void => this.#fail(failure);
    socket.on('error', onError);
    nextTick(() => {
      if (this.destroyed) return void socket.destroy();
      const listeners = Object.entries({
        close: () => this.#onClose(),
        drain: () => this._drain(),
        timeout: () => [this, this.res].forEach((message) => message?.emit('timeout')),
      });
      for (const [event, listener] of listeners) socket.on(event, listener);
      const release = consume(socket, {
        onData: (bytes, length) => this.#onData(socket, bytes, length),
        onEnd: () => {
          this.#parser.close();
          socket.destroy();
        },
      });
      this.#detach = () => {
        release();
        for (const [event, listener] of listeners) socket.off(event, listener);
        socket.off('error', onError);
      };
      // The head is still open to change while 'socket' is emitted.
      this.emit('socket', socket);
      this._attach(socket);
    });
  }

  override write(...args: Parameters<OutgoingMessage['write']>): boolean {
    this.#wroteBody = true;
    return super.write(...args);
  }

  override end(...args: Parameters<OutgoingMessage['end']>): this {
    this.#wroteBody ||= typeof args[0] !== 'function' && !!args[0]?.length;
    return super.end(...args);
  }

  override destroy(error?: Error): this {
    if (this.destroyed) return this;
    this.destroyed = true;
    this.res?._dump();
    if (this.socket) {
      this.socket.destroy(error);
    } else {
      nextTick(() => {
        if (error || !this.aborted) this.#fail(error ?? hangUp());
        this._close();
      });
    }
    return this;
  }

  abort(): void {
    if (!this.aborted) nextTick(() => this.emit('abort'));
    this.aborted = true;
    this.destroy();
  }

  setNoDelay(noDelay?: boolean): void {
    this._withSocket((socket) => socket.setNoDelay(noDelay));
  }

  setSocketKeepAlive(enable?: boolean, delay?: number): void {
    this._withSocket((socket) => socket.setKeepAlive(enable, delay));
  }

  _implicitHeader(): void {
    const bodiless = !this.#wroteBody && USUALLY_BODILESS.includes(this.method);
    this._storeHeader(`${this.method} ${this.path} HTTP/1.1\r\n`, this.#rawHeaders, bodiless);
  }

  protected _onFlushed(): void {
    nextTick(() => {
      this.emit('finish');
      this.#finish();
    });
  }

  #follow(signal: AbortSignal): void {
    const abort = (): void => void this.destroy(abortError(signal));
    if (signal.aborted) return abort();
    signal.addEventListener('abort', abort);
    this.once('close', () => signal.removeEventListener('abort', abort));
  }

  #onData(socket: Socket, bytes: Uint8Array, length: number): void {
    const used = this.#parser.feed(bytes, length);
    if (typeof used !== 'number') {
      this.#fail(used);
      socket.destroy();
    } else if (this.#upgraded) {
      this.#detach();
      socket.setTimeout?.(0);
      socket.emit('agentRemove');
      const event = this.method === 'CONNECT' ? 'connect' : 'upgrade';
      if (!this.emit(event, this.res, socket, copyOf(bytes, used, length - used))) socket.destroy();
      this._close();
    }
  }

  #onHead(head: Head, headers: IncomingHeaders): After {
    const { statusCode, statusMessage } = head;
    const response = new IncomingMessage(this.socket as Socket, head, headers);
    Object.assign(response, { statusCode, statusMessage, req: this });
    if (statusCode < 200 && statusCode !== 101) {
      if (statusCode === 100) this.emit('continue');
      this.emit('information', response);
      return After.NoBody;
    }
    this.res = response;
    this.#parser.stop();
    if (head.upgrade || this.method === 'CONNECT') {
      this.#upgraded = response.upgrade = true;
      return After.OtherProtocol;
    }
    this.shouldKeepAlive &&= head.shouldKeepAlive;
    response.on('end', () => nextTick(() => this.#finish()));
    if (!this.emit('response', response)) response._dump();
    const bodiless = this.method === 'HEAD' || statusCode === 204 || statusCode === 304;
    return bodiless ? After.NoBody : After.Body;
  }

  #onComplete(trailers: string[]): void {
    this.res?._complete(trailers);
    if (this._freesEarly) nextTick(() => this.#finish());
  }

  /** Gives the connection back once the request is sent and the response read. */
  #finish(): void {
    const { socket, res } = this;
    if (!socket || !res?.complete || this.destroyed || this.#upgraded) return;
    if (!res.readableEnded && !this._freesEarly) return;
    if (!this.shouldKeepAlive) return void socket.destroy();
    if (!this._flushed) return;
    this.#detach();
    this._close();
    const seconds = /^timeout=(\d+)/.exec(String(res.headers['keep-alive']))?.[1];
    if (!socket.emit('free', Number(seconds ?? Infinity) * 1000)) socket.destroy();
  }

  #fail(error: Error): void {
    if (this.#failed || this.res?.complete) return;
    this.#failed = true;
    this.emit('error', error);
  }

  #onClose(): void {
    if (!this.res) this.#fail(hangUp());
    else if (!this.res.complete) this.res._abort();
    this._close();
  }
}
