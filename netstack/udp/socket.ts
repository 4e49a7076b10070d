// The promises, deadlines and options of a UDP socket, over a port.
import type { Core } from '../core/core.js';
import { NetError, type ErrorCode } from '../core/errors.js';
import type { Timer } from '../core/timers.js';
import type { PathOwner } from '../ip/transport.js';
import { Addr } from '../socket/addr.js';
import { parseTarget } from '../socket/address-text.js';
import { BaseConn } from '../socket/base-conn.js';
import { CallQueue } from '../socket/call-queue.js';
import type { Binding } from '../socket/ports.js';
import { isLinkLocal, isMulticast, parseIp, unspecified, type Ip } from '../wire/ip-address.js';
import { MAX_UDP6_DATA } from '../wire/udp.js';
import { Inbox } from './inbox.js';
import type { PortHandler, UdpPort } from './port.js';
import type { UdpConn, UdpDatagram, UdpPacketConn } from './types.js';
import { addrOf, type Datagram, type Udp, type UdpOptions } from './udp.js';

interface Write {
  data: Uint8Array;
  to: Addr;
  from: Ip | null;
}

/**
 * After so many writes that did not have to wait, one waits for a turn of the event loop. A loop
 * of awaited writes would otherwise shut out timers, received frames and a returning carrier.
 */
const MAX_BURST = 256;

export function listenUdp(udp: Udp, binding: Binding, options: UdpOptions = {}): UdpSocket {
  return new UdpSocket(udp, binding, options, 'listen');
}

export function dialUdp(udp: Udp, binding: Binding | null, addr: Addr): UdpSocket {
  const socket = new UdpSocket(
    udp,
    binding ?? { ip: null, family: null, port: 0, zone: '' },
    {},
    'dial',
  );
  const code = socket.port.connect(addr);
  if (code === null) return socket;
  socket.close();
  throw new NetError('dial', code, { subject: `udp ${addr.toString()}` });
}

export class UdpSocket extends BaseConn implements UdpConn, UdpPacketConn, PortHandler, PathOwner {
  readonly port: UdpPort;
  readonly inbox: Inbox;
  private readonly core: Core;
  /** A read gives null once reading has been closed. */
  private readonly reads: CallQueue<Uint8Array, UdpDatagram | null>;
  private readonly writes: CallQueue<Write, number>;
  /** An ICMP error that no call has reported yet. */
  private error: ErrorCode | null = null;
  private closed = false;
  private readClosed = false;
  private writeClosed = false;
  private referenced = true;
  private holding = false;
  /** How many datagrams have been sent in the batch that began at `burstAt`. */
  private burst = 0;
  private burstAt = 0;
  private pause: Timer | null = null;
  /** The addresses of the last datagram, which the next is likely to have too. */
  private sender: Addr;
  private recipient: Addr;

  constructor(
    private readonly udp: Udp,
    binding: Binding,
    options: UdpOptions,
    private readonly op: 'listen' | 'dial',
  ) {
    super();
    const { core } = udp;
    this.core = core;
    this.port = udp.open(binding, this, options, op);
    this.port.owner = this;
    this.inbox = new Inbox(core);
    this.reads = new CallQueue(core, 'read', this);
    this.writes = new CallQueue(core, 'write', this);
    this.sender = this.recipient = this.localAddr;
    this.hold();
  }

  get localAddr(): Addr {
    return addrOf(this.port.binding);
  }

  get remoteAddr(): Addr {
    return this.port.remote ?? new Addr('udp', unspecified(this.port.binding.family ?? 6), 0);
  }

  readFrom(buffer: Uint8Array): Promise<UdpDatagram> {
    if (this.readClosed) return this.reads.refuse('ERR_CLOSED');
    const result = this.next(buffer);
    if (this.op === 'listen') return result as Promise<UdpDatagram>;
    return result.then((datagram) => datagram ?? this.reads.refuse('ERR_CLOSED'));
  }

  read(buffer: Uint8Array): Promise<number | null> {
    return this.next(buffer).then((datagram) => datagram && datagram.n);
  }

  writeTo(data: Uint8Array, addr: Addr | string, from?: Addr): Promise<number> {
    if (this.port.remote !== null)
      return this.writes.refuse('EINVAL', 'the socket is connected: use write');
    if (addr instanceof Addr) return this.put(data, addr, from === undefined ? null : from.raw);
    try {
      return this.writeTo(data, parseDestination(addr, this.port.binding), from);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  write(data: Uint8Array): Promise<number> {
    const { remote } = this.port;
    return remote === null ? this.writes.refuse('ENOTCONN') : this.put(data, remote, null);
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.pause?.cancel();
    this.port.close();
    this.inbox.clear();
    this.reads.close();
    this.writes.close();
    this.hold();
  }

  closeRead(): void {
    this.readClosed = true;
    this.inbox.clear();
    while (this.reads.first !== null) this.reads.finish(null);
  }

  closeWrite(): void {
    this.writeClosed = true;
  }

  setReadDeadline(when: Date | null): void {
    if (!this.closed) this.reads.setDeadline(when);
  }

  setWriteDeadline(when: Date | null): void {
    if (!this.closed) this.writes.setDeadline(when);
  }

  ref(): void {
    this.referenced = true;
    this.hold();
  }

  unref(): void {
    this.referenced = false;
    this.hold();
  }

  joinGroup(group: string, interfaceName = ''): void {
    const op = `join group ${group} on`;
    const code = this.port.join(this.readGroup(op, group), interfaceName);
    if (code === 'EADDRINUSE') throw this.optionError(op, code, 'the socket is already a member');
    if (code !== null) throw this.optionError(op, code);
  }

  leaveGroup(group: string, interfaceName = ''): void {
    const op = `leave group ${group} on`;
    const code = this.port.leave(this.readGroup(op, group), interfaceName);
    if (code !== null) throw this.optionError(op, code, 'the socket is not a member');
  }

  setTtl(hops: number): void {
    this.port.configure({ hopLimit: this.readInteger('a time to live', hops, 255) });
  }

  setMulticastTtl(hops: number): void {
    this.port.configure({ multicastHopLimit: this.readInteger('a time to live', hops, 255) });
  }

  setMulticastInterface(name: string | null): void {
    if (name !== null && !this.udp.ip.interfaces.find(name)) {
      throw this.optionError('set', 'ENODEV', `there is no interface '${name}'`);
    }
    this.port.configure({ multicastInterface: name ?? '' });
  }

  setMulticastLoopback(on: boolean): void {
    this.port.configure({ multicastLoopback: on });
  }

  setBroadcast(on: boolean): void {
    this.port.configure({ broadcast: on });
  }

  setReadBuffer(bytes: number): void {
    this.inbox.capacity = this.readInteger('a buffer size', bytes, 2 ** 31 - 1);
  }

  describe(): string {
    const { remote } = this.port;
    return `udp ${this.localAddr.toString()}${remote === null ? '' : `->${remote.toString()}`}`;
  }

  receive(datagram: Datagram): void {
    const { reads } = this;
    if (reads.first !== null) reads.finish(this.copyOut(datagram, reads.first.argument));
    else if (this.readClosed) this.core.drop('udpNoSocket');
    else this.inbox.push(datagram);
  }

  fail(code: ErrorCode): void {
    if (this.reads.first !== null) this.reads.fail(code);
    else this.error = code;
  }

  resume(): void {
    const { writes } = this;
    while (writes.first !== null) {
      const { data, to, from } = writes.first.argument;
      const code = this.send(data, to, from);
      if (code === 'ENOBUFS') return;
      if (code === null) writes.finish(data.length);
      else writes.fail(code);
    }
  }

  protected override chunkSize(): number {
    return MAX_UDP6_DATA;
  }

  private next(buffer: Uint8Array): Promise<UdpDatagram | null> {
    const { reads } = this;
    if (this.closed) return reads.refuse('ERR_CLOSED');
    if (reads.expired) return reads.refuse('ERR_DEADLINE_EXCEEDED');
    if (buffer?.BYTES_PER_ELEMENT !== 1)
      return reads.refuse('EINVAL', 'the buffer must be a Uint8Array');
    const datagram = this.inbox.shift();
    if (datagram !== null) return Promise.resolve(this.copyOut(datagram, buffer));
    if (this.readClosed) return Promise.resolve(null);
    if (this.error !== null) return reads.refuse(this.takeError(this.error));
    return this.waiting(reads.wait(buffer));
  }

  private put(data: Uint8Array, to: Addr, from: Ip | null): Promise<number> {
    const { writes } = this;
    if (this.closed) return writes.refuse('ERR_CLOSED');
    if (this.writeClosed) return writes.refuse('EPIPE');
    if (writes.expired) return writes.refuse('ERR_DEADLINE_EXCEEDED');
    if (data?.BYTES_PER_ELEMENT !== 1)
      return writes.refuse('EINVAL', 'the data must be a Uint8Array');
    if (this.error !== null) return writes.refuse(this.takeError(this.error));
    const code = writes.first === null ? this.send(data, to, from) : 'ENOBUFS';
    if (code === null) return Promise.resolve(data.length);
    if (code === 'ENOBUFS') return this.waiting(writes.wait({ data, to, from }));
    const subject = `udp ${this.localAddr.toString()}->${to.toString()}`;
    return Promise.reject(new NetError('write', code, { subject }));
  }

  /** Gives ENOBUFS if the write has to wait for `resume`. */
  private send(data: Uint8Array, to: Addr, from: Ip | null): ErrorCode | null {
    const { core } = this;
    if (!core.awake) core.wake();
    if (this.burstAt !== core.now) {
      this.burstAt = core.now;
      this.burst = 0;
    }
    if (++this.burst <= MAX_BURST) return this.port.send(data, to.raw, to.port, to.zone, from);
    this.pause ??= core.timer(() => {
      this.burst = 0;
      this.resume();
    });
    this.pause.set(core.now);
    return 'ENOBUFS';
  }

  private copyOut(datagram: Datagram, buffer: Uint8Array): UdpDatagram {
    const { length, source, sourcePort, zone, destination } = datagram;
    const { name } = datagram.iface;
    const n = length < buffer.length ? length : buffer.length;
    this.core.bulk.copy(buffer, 0, datagram.bytes, datagram.offset, n);
    let { sender, recipient } = this;
    if (sender.raw !== source || sender.port !== sourcePort || sender.zone !== zone) {
      sender = this.sender = new Addr('udp', source, sourcePort, zone);
    }
    if (recipient.raw !== destination || (recipient.zone !== '' && recipient.zone !== name)) {
      const scope = isLinkLocal(destination) ? zone || name : '';
      recipient = this.recipient = new Addr('udp', destination, recipient.port, scope);
    }
    return { n, addr: sender, truncated: n < length, destination: recipient, interface: name };
  }

  private takeError(code: ErrorCode): ErrorCode {
    this.error = null;
    return code;
  }

  /** A dialled socket keeps the program running only while a call waits. */
  private waiting<T>(call: Promise<T>): Promise<T> {
    if (this.op === 'listen') return call;
    this.hold();
    return call.finally(() => this.hold());
  }

  private hold(): void {
    const needed = this.op === 'listen' || this.reads.first !== null || this.writes.first !== null;
    const holding = needed && this.referenced && !this.closed;
    if (holding === this.holding) return;
    this.holding = holding;
    this.core.holds += holding ? 1 : -1;
    this.core.wake();
  }

  private readGroup(op: string, text: string): Ip {
    if (this.closed) throw this.optionError(op, 'ERR_CLOSED');
    const group = parseIp(String(text));
    if (group !== null && isMulticast(group)) return group;
    throw this.optionError(op, 'EINVAL', `'${text}' is not a multicast address`);
  }

  private readInteger(what: string, value: number, most: number): number {
    if (Number.isInteger(value) && value >= 1 && value <= most) return value;
    throw this.optionError(
      'set',
      'EINVAL',
      `${what} is a whole number from 1 to ${most}, not ${value}`,
    );
  }

  private optionError(op: string, code: ErrorCode, reason?: string): NetError {
    return new NetError(op, code, { subject: this.describe(), reason });
  }
}

function parseDestination(text: string, { family }: Binding): Addr {
  const { host, ip, port, zone } = parseTarget('write', 'udp', text);
  if (ip !== null || host === '')
    return new Addr('udp', ip ?? unspecified(family ?? 4), port, zone);
  const reason = `writeTo takes an IP address, not a name: look '${host}' up first, or dial it`;
  throw new NetError('write', 'EINVAL', { subject: `udp ${text}`, reason });
}
