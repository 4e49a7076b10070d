// `node:dgram`.
import { Addr } from '../../../netstack/socket/addr.js';
import type { UdpSocket } from '../../../netstack/udp/socket.js';
import type { UdpDatagram } from '../../../netstack/udp/types.js';
import { parseIp } from '../../../netstack/wire/ip-address.js';
import { invoke, nextTick } from '../loop/ticks.js';
import { kernel } from '../kernel.js';
import { stack } from '../machine.js';
import { Buffer, copyOf, toBuffer } from './buffer/buffer.js';
import { coded, outOfRange, systemError } from './errors.js';
import EventEmitter from './events.js';
import {
  addressInfo,
  checkPort,
  fromStack,
  isIP,
  joinHostPort,
  type AddressInfo,
} from './net/address.js';
import { missing, refuseOptions } from './unsupported.js';

interface Options {
  type: string;
  reuseAddr?: boolean;
  ipv6Only?: boolean;
  recvBufferSize?: number;
  signal?: AbortSignal;
}

type Sent = (error: Error | null, bytes?: number) => void;

const MAX_DATAGRAM = 65535;

const notRunning = (): Error => coded('ERR_SOCKET_DGRAM_NOT_RUNNING', 'Not running');
const notConnected = (): Error => coded('ERR_SOCKET_DGRAM_NOT_CONNECTED', 'Not connected');
const isConnected = (): Error => coded('ERR_SOCKET_DGRAM_IS_CONNECTED', 'Already connected');

/** Node names an interface by an address of its own, or as '::%eth0'. */
function interfaceName(address?: string): string | undefined {
  if (!address || address === '0.0.0.0' || address === '::') return undefined;
  const name =
    address.split('%')[1] ?? stack.addresses.list().find(({ ip }) => ip === address)?.interface;
  if (!name) throw systemError('ENODEV', 'setsockopt', `No interface has the address ${address}`);
  return name;
}

class Socket extends EventEmitter {
  readonly type: string;
  readonly #options: Options;
  readonly #family: 4 | 6;
  /** Settles when binding has ended, either way. Null before it has begun. */
  #binding: Promise<UdpSocket> | null = null;
  #udp: UdpSocket | null = null;
  #connected = false;
  #closed = false;
  #referenced = true;

  constructor(first: string | Options, listener?: () => void) {
    super();
    this.#options = typeof first === 'object' ? first : { type: first };
    refuseOptions('dgram.Socket', first, ['lookup', 'sendBufferSize']);
    const { type, signal } = this.#options;
    if (type !== 'udp4' && type !== 'udp6') {
      throw coded(
        'ERR_SOCKET_BAD_TYPE',
        'Bad socket type specified. Valid types are: udp4, udp6',
        TypeError,
      );
    }
    this.type = type;
    this.#family = type === 'udp4' ? 4 : 6;
    if (listener) this.on('message', listener);
    if (signal?.aborted) this.close();
    else signal?.addEventListener('abort', () => this.#closed || this.close());
  }

  bind(...args: unknown[]): this {
    if (this.#closed) throw notRunning();
    if (this.#binding) throw coded('ERR_SOCKET_ALREADY_BOUND', 'Socket is already bound');
    if (typeof args.at(-1) === 'function') this.once('listening', args.pop() as () => void);
    const [first, second] = args;
    const given =
      typeof first === 'object' && first !== null ? first : { port: first, address: second };
    const { port, address } = given as { port?: unknown; address?: string };
    void this.#bind(checkPort(port ?? 0), address);
    return this;
  }

  connect(port: number, host?: string | (() => void), callback?: (error?: Error) => void): void {
    if (typeof host === 'function') [host, callback] = [undefined, host];
    checkPort(port, false);
    if (this.#connected) throw isConnected();
    this.#connected = true;
    this.#reach(port, host, (udp, addr) => {
      const code = udp.port.connect(addr);
      if (code) throw systemError(code, 'connect', `connect ${code} ${addr.toString()}`);
      if (callback) this.once('connect', callback);
      nextTick(() => this.emit('connect'));
    }).catch((error: Error) => {
      this.#connected = false;
      nextTick(callback ?? this.emit.bind(this, 'error'), error);
    });
  }

  disconnect(): void {
    if (!this.#udp?.port.remote) throw notConnected();
    this.#udp.port.remote = null;
    this.#connected = false;
  }

  send(message: unknown, ...rest: unknown[]): void {
    if (this.#closed) throw notRunning();
    const callback = typeof rest.at(-1) === 'function' ? (rest.pop() as Sent) : undefined;
    let bytes = Array.isArray(message)
      ? Buffer.concat(message.map((part) => toBuffer(part)))
      : toBuffer(message);
    const connected = this.#udp?.port.remote ? this.#udp : null;
    if (typeof rest[1] === 'number') {
      const [offset, length] = rest.splice(0, 2) as number[];
      if (offset < 0 || length < 0 || offset + length > bytes.length)
        throw outOfRange('length', length);
      bytes = bytes.subarray(offset, offset + length);
    }
    const [port, host] = rest as [number | undefined, string | undefined];
    if (connected && (port || host)) throw isConnected();
    const sending = connected
      ? connected.write(bytes)
      : this.#reach(checkPort(port, false), host, (udp, addr) => udp.writeTo(bytes, addr));
    sending.then(
      (count) => callback && nextTick(callback, null, count),
      (cause: { op?: string }) => {
        const error = fromStack(cause, 'send', host, port);
        if (callback) nextTick(callback, error);
        // As in Node, a datagram that nobody asks after is lost in silence.
        else if (cause.op === 'lookup') nextTick(() => this.emit('error', error));
      },
    );
  }

  close(callback?: () => void): this {
    if (this.#closed) throw notRunning();
    if (callback) this.once('close', callback);
    this.#closed = true;
    const finish = (): void => {
      this.#udp?.close();
      nextTick(() => this.emit('close'));
    };
    // What was sent while the socket was being bound goes out first.
    if (this.#binding && !this.#udp) this.#binding.then(() => setImmediate(finish), finish);
    else finish();
    return this;
  }

  address(): AddressInfo {
    return this.#describe(this.#bound('getsockname').localAddr);
  }

  remoteAddress(): AddressInfo {
    const remote = this.#udp?.port.remote;
    if (!remote) throw notConnected();
    return this.#describe(remote);
  }

  setBroadcast(on: boolean): void {
    this.#set('setBroadcast', (udp) => udp.setBroadcast(Boolean(on)));
  }

  setTTL(hops: number): number {
    this.#set('setTTL', (udp) => udp.setTtl(hops));
    return hops;
  }

  setMulticastTTL(hops: number): number {
    this.#set('setMulticastTTL', (udp) => udp.setMulticastTtl(hops));
    return hops;
  }

  setMulticastLoopback(on: boolean): boolean {
    this.#set('setMulticastLoopback', (udp) => udp.setMulticastLoopback(Boolean(on)));
    return on;
  }

  setMulticastInterface(address: string): void {
    this.#set('setMulticastInterface', (udp) =>
      udp.setMulticastInterface(interfaceName(address) ?? null),
    );
  }

  addMembership(group: string, address?: string): void {
    this.#set('addMembership', (udp) => udp.joinGroup(group, interfaceName(address)));
  }

  dropMembership(group: string, address?: string): void {
    this.#set('dropMembership', (udp) => udp.leaveGroup(group, interfaceName(address)));
  }

  setRecvBufferSize(bytes: number): void {
    this.#set('setRecvBufferSize', (udp) => udp.setReadBuffer(bytes));
  }

  getRecvBufferSize(): number {
    return this.#bound('getRecvBufferSize').inbox.capacity;
  }

  ref(): this {
    this.#referenced = true;
    this.#udp?.ref();
    return this;
  }

  unref(): this {
    this.#referenced = false;
    this.#udp?.unref();
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (!this.#closed) await new Promise<void>((done) => this.close(done));
  }

  #bind(port: number, host?: string): Promise<UdpSocket> {
    const { reuseAddr, ipv6Only, recvBufferSize } = this.#options;
    const address = host || (this.#family === 4 ? '0.0.0.0' : '::');
    const network = address === '::' && !ipv6Only ? 'udp' : (`udp${this.#family}` as const);
    const binding = stack.listenPacket(network, joinHostPort(address, port), {
      reuseAddress: reuseAddr,
    });
    this.#binding = binding as Promise<UdpSocket>;
    this.#binding.then(
      (udp) => {
        this.#udp = udp;
        udp.setBroadcast(false);
        if (recvBufferSize) udp.setReadBuffer(recvBufferSize);
        if (!this.#referenced) udp.unref();
        if (this.#closed) return;
        invoke(this.emit, this, ['listening'], kernel.getAsyncContext());
        void this.#receive(udp);
      },
      (error) => {
        this.#binding = null;
        nextTick(() => this.emit('error', fromStack(error, 'bind', address, port)));
      },
    );
    return this.#binding;
  }

  /** Runs `action` once the socket is bound and the host is known, which is at once if it can be. */
  async #reach<T>(
    port: number,
    host: string | undefined,
    action: (udp: UdpSocket, to: Addr) => T | Promise<T>,
  ) {
    const udp = this.#udp ?? (await (this.#binding ?? this.#bind(0)));
    host ||= this.#family === 4 ? '127.0.0.1' : '::1';
    const [text] = isIP(host) ? [host] : await stack.lookupHost(host, { family: this.#family });
    const [ip, zone] = text.split('%');
    return await action(udp, new Addr('udp', parseIp(ip) ?? 0, port, zone));
  }

  async #receive(udp: UdpSocket): Promise<void> {
    const buffer = new Uint8Array(MAX_DATAGRAM);
    const context = kernel.getAsyncContext();
    while (!this.#closed) {
      let event: unknown[];
      try {
        const { n, addr }: UdpDatagram = await udp.readFrom(buffer);
        event = ['message', copyOf(buffer, 0, n), { ...this.#describe(addr), size: n }];
      } catch (error) {
        if ((error as { code?: string }).code === 'ERR_CLOSED') return;
        event = ['error', fromStack(error, 'recvmsg')];
      }
      if (!this.#closed) invoke(this.emit, this, event, context);
    }
  }

  #describe(addr: Addr): AddressInfo {
    return addressInfo(addr, this.#family === 6);
  }

  #bound(syscall: string): UdpSocket {
    if (this.#closed) throw notRunning();
    if (!this.#udp) throw systemError('EBADF', syscall, `${syscall} EBADF`);
    return this.#udp;
  }

  #set(syscall: string, change: (udp: UdpSocket) => void): void {
    try {
      change(this.#bound(syscall));
    } catch (error) {
      throw fromStack(error, syscall);
    }
  }
}

Object.assign(
  Socket.prototype,
  missing(
    'dgram.Socket',
    `addSourceSpecificMembership dropSourceSpecificMembership getSendBufferSize getSendQueueCount
     getSendQueueSize setSendBufferSize`,
  ),
);

export default {
  Socket,
  createSocket: (...args: ConstructorParameters<typeof Socket>): Socket => new Socket(...args),
};
