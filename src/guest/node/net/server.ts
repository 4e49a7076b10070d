// `net.Server`.
import { bindingOf, parseTarget } from '../../../../netstack/socket/address-text.js';
import { TcpListener } from '../../../../netstack/socket/tcp-listener.js';
import type { Conn, Listener } from '../../../../netstack/socket/types.js';
import { kernel } from '../../kernel.js';
import { invoke, nextTick } from '../../loop/ticks.js';
import { stack } from '../../machine.js';
import { announceSocket } from '../../network/listening.js';
import { coded } from '../errors.js';
import EventEmitter from '../events.js';
import { notSupported } from '../unsupported.js';
import {
  addressInfo,
  checkPort,
  fromStack,
  isIP,
  joinHostPort,
  type AddressInfo,
} from './address.js';
import { readTarget, Socket, type SocketOptions } from './socket.js';

export interface ServerOptions extends SocketOptions {
  pauseOnConnect?: boolean;
}

interface ListenOptions {
  port?: number | string | null;
  host?: string;
  path?: string;
  backlog?: number;
  ipv6Only?: boolean;
  signal?: AbortSignal;
  fd?: number;
}

type ConnectionListener = (socket: Socket) => void;

export class Server extends EventEmitter {
  maxConnections: number | undefined;
  /** Whether `close` has been called since the last `listen`. */
  _closing = false;

  readonly #options: ServerOptions;
  #listener: Listener | null = null;
  #address: AddressInfo | string | null = null;
  /** Identifies the `listen` that is under way, so that `close` can overtake it. */
  #attempt: object | null = null;
  #connections = 0;
  #referenced = true;

  constructor(first?: ServerOptions | ConnectionListener | null, listener?: ConnectionListener) {
    super();
    this.#options = typeof first === 'function' ? {} : (first ?? {});
    if (typeof first === 'function') listener = first;
    if (listener) this.on('connection', listener);
  }

  get listening(): boolean {
    return this.#listener !== null;
  }

  address(): AddressInfo | string | null {
    return this.#address;
  }

  listen(...args: unknown[]): this {
    const options = readTarget<ListenOptions>(args);
    const { host, path, ipv6Only, signal } = options;
    if (this.#attempt) {
      throw coded(
        'ERR_SERVER_ALREADY_LISTEN',
        'Listen method has been called more than once without closing.',
      );
    }
    if (options.fd !== undefined) throw notSupported('Listening on a file descriptor');
    const port = path ? 0 : checkPort(options.port ?? 0);
    const backlog = options.backlog ?? (args.slice(1).find((n) => typeof n === 'number') as number);
    const callback = args.at(-1);
    if (typeof callback === 'function') this.once('listening', callback as () => void);
    signal?.addEventListener('abort', () => this.close(), { once: true });

    this._closing = false;
    const attempt = (this.#attempt = {});
    const fail = (error: unknown, where = host ?? '::'): void => {
      if (this.#attempt !== attempt) return;
      this.#attempt = null;
      nextTick(() => this.emit('error', fromStack(error, 'listen', path ?? where, port)));
    };
    const bind = (ip: string): void => {
      const dual = ip === '::' && !ipv6Only;
      const network = dual ? 'tcp' : isIP(ip) === 4 ? 'tcp4' : 'tcp6';
      try {
        if (this.#attempt !== attempt) return;
        const binding = bindingOf(parseTarget('listen', network, joinHostPort(ip, port)));
        const listener = new TcpListener(stack.tcp, binding, { backlog });
        announceSocket(listener.addr);
        this.#serve(listener, addressInfo(listener.addr, dual), dual);
      } catch (error) {
        fail(error, ip);
      }
    };

    if (path) {
      stack.listen('unix', path, { backlog }).then((listener) => {
        if (this.#attempt === attempt) this.#serve(listener, path, false);
        else listener.close();
      }, fail);
    } else if (!host || isIP(host)) {
      // At once, since programs read `address()` as soon as `listen` returns.
      bind(host || '::');
    } else {
      stack.lookupHost(host).then((ips) => bind(ips.find((ip) => isIP(ip) === 4) ?? ips[0]), fail);
    }
    if (signal?.aborted) this.close();
    return this;
  }

  close(callback?: (error?: Error) => void): this {
    const error = this.#attempt
      ? undefined
      : coded('ERR_SERVER_NOT_RUNNING', 'Server is not running.');
    if (callback) this.once('close', () => callback(error));
    this.#listener?.close();
    this.#listener = this.#address = this.#attempt = null;
    this._closing = true;
    this.#closeIfDrained();
    return this;
  }

  getConnections(callback: (error: null, count: number) => void): this {
    nextTick(callback, null, this.#connections);
    return this;
  }

  ref(): this {
    this.#referenced = true;
    this.#listener?.ref();
    return this;
  }

  unref(): this {
    this.#referenced = false;
    this.#listener?.unref();
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#attempt) await new Promise((done) => this.close(done));
  }

  #serve(listener: Listener, address: AddressInfo | string, dual: boolean): void {
    this.#listener = listener;
    this.#address = address;
    if (!this.#referenced) listener.unref();
    const context = kernel.getAsyncContext();
    const accept = (): void => {
      listener.accept().then(
        (conn) => {
          accept();
          if (this.#listener === listener) invoke(this.#admit, this, [conn, dual], context);
          else conn.close();
        },
        // With no deadline, only closing fails an accept.
        () => {},
      );
    };
    nextTick(() => {
      if (this.#listener !== listener) return;
      accept();
      this.emit('listening');
    });
  }

  #admit(conn: Conn, dual: boolean): void {
    const socket = new Socket(this.#options);
    socket._adopt(conn, dual, this.#options.pauseOnConnect);
    if (this.maxConnections && this.#connections >= this.maxConnections) {
      const ends = ['local', 'remote'].flatMap((end) =>
        ['Address', 'Port', 'Family'].map((field) => end + field),
      );
      socket.destroy();
      this.emit('drop', Object.fromEntries(ends.map((name) => [name, Reflect.get(socket, name)])));
      return;
    }
    if (this.#options.pauseOnConnect) socket.pause();
    socket.server = this;
    this.#connections++;
    socket._onDestroy = this.#forget;
    this.emit('connection', socket);
  }

  readonly #forget = (): void => {
    this.#connections--;
    this.#closeIfDrained();
  };

  #closeIfDrained(): void {
    if (this._closing && this.#connections === 0) nextTick(() => this.emit('close'));
  }
}
