// `http.Agent`: a pool of connections for each origin.
import EventEmitter from '../events.js';
import { Socket, type ConnectOptions } from '../net/socket.js';
import { consume } from './transport.js';

export interface AgentOptions extends Partial<ConnectOptions> {
  keepAlive?: boolean;
  maxSockets?: number;
  maxFreeSockets?: number;
  maxTotalSockets?: number;
  scheduling?: 'fifo' | 'lifo';
}

/** A `ClientRequest`, as an agent sees it. */
export interface Customer {
  readonly destroyed: boolean;
  reusedSocket: boolean;
  onSocket(socket: Socket | undefined, error?: Error): void;
}

export type Created = (error: Error | null, socket?: Socket) => void;
type Pools<T> = Record<string, T[] | undefined>;

const createPools = <T>(): Pools<T> => Object.create(null) as Pools<T>;

function remove<T>(pools: Pools<T>, name: string, item: T): void {
  const rest = pools[name]?.filter((other) => other !== item);
  if (rest?.length) pools[name] = rest;
  else Reflect.deleteProperty(pools, name);
}

/** Calls a `createConnection`, which may return its socket, pass it to the callback, or both. */
export function connectWith(
  create: (options: ConnectOptions, created: Created) => Socket | undefined,
  options: ConnectOptions,
  done: Created,
): void {
  let called = false;
  const created: Created = (error, socket) => {
    if (called) return;
    called = true;
    done(error, socket);
  };
  const socket = create(options, created);
  if (socket) created(null, socket);
}

/**
 * An idle connection has nobody to tell of what happens to it. It just leaves the pool.
 * The returned function ends the watch.
 */
function watchIdle(socket: Socket): () => void {
  const discard = (): void => void socket.destroy();
  socket.on('error', discard).on('timeout', discard);
  // Not by a 'data' listener: packages take one for the sign of a response that was cut short.
  const release = consume(socket, { onData: discard, onEnd: discard });
  return () => {
    release();
    socket.off('error', discard).off('timeout', discard);
  };
}

export class Agent extends EventEmitter {
  defaultPort = 80;
  protocol = 'http:';
  keepAlive: boolean;
  maxSockets: number;
  maxFreeSockets: number;
  maxTotalSockets: number;
  totalSocketCount = 0;
  readonly sockets = createPools<Socket>();
  readonly freeSockets = createPools<Socket>();
  readonly requests = createPools<Customer>();
  readonly #waiting = new Map<Customer, ConnectOptions>();
  readonly #endWatch = new WeakMap<Socket, () => void>();

  constructor(readonly options: AgentOptions = {}) {
    super();
    this.keepAlive = options.keepAlive ?? false;
    this.maxSockets = options.maxSockets || Infinity;
    this.maxFreeSockets = options.maxFreeSockets || 256;
    this.maxTotalSockets = options.maxTotalSockets || Infinity;
  }

  getName({ host, port, localAddress, family, path }: Partial<ConnectOptions> = {}): string {
    const extras = [family, path].filter(Boolean);
    return [host || 'localhost', port ?? '', localAddress ?? '', ...extras].join(':');
  }

  createConnection(options: ConnectOptions, _created?: Created): Socket | undefined {
    return new Socket(options).connect(options);
  }

  addRequest(request: Customer, requested: ConnectOptions): void {
    const options = { ...requested, ...this.options };
    const name = this.getName(options);
    const free = this.freeSockets[name]?.filter((socket) => !socket.destroyed);
    const socket = free?.at(this.options.scheduling === 'fifo' ? 0 : -1);
    if (socket) {
      remove(this.freeSockets, name, socket);
      (this.sockets[name] ??= []).push(socket);
      this.#endWatch.get(socket)?.();
      socket.ref().setTimeout(options.timeout ?? 0);
      request.reusedSocket = true;
      request.onSocket(socket);
    } else if (this.#hasRoom(name)) {
      this.createSocket(request, options, (error, made) =>
        request.onSocket(made, error ?? undefined),
      );
    } else {
      (this.requests[name] ??= []).push(request);
      this.#waiting.set(request, options);
    }
  }

  createSocket(_request: Customer, options: ConnectOptions, done: Created): void {
    const name = this.getName(options);
    connectWith(this.createConnection.bind(this), options, (error, socket) => {
      if (socket) this.#adopt(socket, name);
      done(error, socket);
    });
  }

  destroy(): void {
    for (const pools of [this.sockets, this.freeSockets]) {
      for (const socket of Object.values(pools).flat()) socket?.destroy();
    }
  }

  #hasRoom(name: string): boolean {
    const inUse = this.sockets[name]?.length ?? 0;
    return inUse < this.maxSockets && this.totalSocketCount < this.maxTotalSockets;
  }

  #adopt(socket: Socket, name: string): void {
    (this.sockets[name] ??= []).push(socket);
    this.totalSocketCount++;
    const free = (serverTimeout = Infinity): void => this.#free(socket, name, serverTimeout);
    const forget = (): void => {
      socket.off('free', free).off('close', forget).off('agentRemove', forget);
      remove(this.sockets, name, socket);
      remove(this.freeSockets, name, socket);
      this.totalSocketCount--;
      for (const waiting of [name, ...Object.keys(this.requests)]) {
        if (this.#hasRoom(waiting)) this.#serveNext(waiting);
      }
    };
    socket.on('free', free).on('close', forget).on('agentRemove', forget);
  }

  #serveNext(name: string): void {
    const request = this.requests[name]?.[0];
    const options = request && this.#waiting.get(request);
    if (!options) return;
    remove(this.requests, name, request);
    this.#waiting.delete(request);
    if (request.destroyed) this.#serveNext(name);
    else this.addRequest(request, options);
  }

  /** `serverTimeout` is how long the server has said that it keeps an idle connection. */
  #free(socket: Socket, name: string, serverTimeout: number): void {
    if (!socket.writable) return void socket.destroy();
    remove(this.sockets, name, socket);
    const pool = (this.freeSockets[name] ??= []);
    const count = pool.push(socket);
    this.#endWatch.set(socket, watchIdle(socket));
    // A second's margin keeps a request from crossing the server's close.
    const timeout = Math.min(this.options.timeout || Infinity, serverTimeout - 1000);
    socket.unref().setTimeout(timeout > 0 && timeout < Infinity ? timeout : 0);
    this.#serveNext(name);

    if (!this.freeSockets[name]?.includes(socket)) return;
    const othersWait = this.#waiting.size > 0 && this.totalSocketCount >= this.maxTotalSockets;
    if (!this.keepAlive || count > this.maxFreeSockets || timeout <= 0 || othersWait) {
      socket.destroy();
    }
  }
}

/** Programs may replace `http.globalAgent`. */
export const agents = { global: new Agent({ keepAlive: true, timeout: 5000 }) };
