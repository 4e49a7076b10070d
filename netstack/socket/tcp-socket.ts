// The promises, deadlines and options of a TCP connection.
import type { Bulk } from '../core/bulk.js';
import { NetError, type ErrorCode } from '../core/errors.js';
import { SMALLEST_BUFFER } from '../tcp/buffer-pool.js';
import { ALGORITHMS, type AlgorithmName } from '../tcp/congestion/window.js';
import type { Connection, Owner } from '../tcp/connection.js';
import { infoOf, type TcpInfo } from '../tcp/info.js';
import type { Receiver } from '../tcp/receiver.js';
import type { Sender } from '../tcp/sender.js';
import { State } from '../tcp/state.js';
import type { Entry } from '../tcp/table.js';
import { DEFAULT_KEEP_ALIVE } from '../tcp/watchdog.js';
import { isLinkLocal } from '../wire/ip-address.js';
import { Addr } from './addr.js';
import { BaseConn } from './base-conn.js';
import { CallQueue } from './call-queue.js';
import type { KeepAliveOptions, TcpConn } from './tcp-types.js';

const NOT_BYTES = 'the argument must be a Uint8Array or a Buffer';

export const localAddrOf = ({ localIp, ports, zone }: Entry): Addr =>
  new Addr('tcp', localIp, ports & 0xffff, isLinkLocal(localIp) ? zone : '');
export const remoteAddrOf = ({ remoteIp, ports, zone }: Entry): Addr =>
  new Addr('tcp', remoteIp, ports >>> 16, zone);

export class TcpSocket extends BaseConn implements TcpConn, Owner {
  private readonly receiver: Receiver;
  private readonly sender: Sender;
  private readonly copy: Bulk['copy'];
  private readonly reads: CallQueue<Uint8Array, number | null>;
  private readonly writes: CallQueue<Uint8Array, number>;
  declare private urgentWaits?: CallQueue<null, number>;
  private writeClosed = false;
  private linger = Infinity;

  constructor(private readonly connection: Connection) {
    super();
    const { core } = connection;
    this.receiver = connection.receiver;
    this.sender = connection.sender;
    this.copy = core.bulk.copy;
    this.reads = new CallQueue(core, 'read', this, true);
    this.writes = new CallQueue(core, 'write', this, true);
    connection.owner = this;
  }

  get localAddr(): Addr {
    return localAddrOf(this.connection);
  }

  get remoteAddr(): Addr {
    return remoteAddrOf(this.connection);
  }

  read(buffer: Uint8Array): Promise<number | null> {
    const { connection, reads, receiver } = this;
    if (connection.orphaned) return reads.refuse('ERR_CLOSED');
    if (reads.expired) return reads.refuse('ERR_DEADLINE_EXCEEDED');
    if (buffer?.BYTES_PER_ELEMENT !== 1) return reads.refuse('EINVAL', NOT_BYTES);
    if (buffer.length === 0) return Promise.resolve(0);
    // Data is unread only while no call waits.
    if (receiver.unread > 0) return Promise.resolve(receiver.read(buffer));
    if (receiver.finished || receiver.discarding) return Promise.resolve(null);
    return connection.error === null ? reads.wait(buffer) : reads.refuse(connection.error);
  }

  write(data: Uint8Array): Promise<number> {
    const { writes } = this;
    const refusal = this.writeRefusal();
    if (refusal !== null) return writes.refuse(refusal);
    if (data?.BYTES_PER_ELEMENT !== 1) return writes.refuse('EINVAL', NOT_BYTES);
    const { length } = data;
    if (writes.first !== null) return writes.wait(data);
    const taken = this.sender.write(data, 0, length);
    return taken === length ? Promise.resolve(length) : writes.wait(data, taken);
  }

  /** Like `read`, but gives 0 if there is nothing yet, and throws. It ignores the deadline. */
  readNow(buffer: Uint8Array): number | null {
    const { connection, receiver } = this;
    if (connection.orphaned) throw this.reads.error('ERR_CLOSED');
    if (receiver.unread > 0) return receiver.read(buffer);
    if (receiver.finished || receiver.discarding) return null;
    if (connection.error !== null) throw this.reads.error(connection.error);
    return 0;
  }

  /** Takes what fits at once, and returns how much. `write` reports the errors. */
  writeNow(data: Uint8Array, offset: number, length: number): number {
    if (this.writes.first !== null || this.writeRefusal() !== null) return 0;
    return this.sender.write(data, offset, length);
  }

  close(): void {
    const { connection } = this;
    this.reads.close();
    this.writes.close();
    this.urgentWaits?.close();
    if (connection.orphaned) return;
    connection.core.wake();
    connection.close(this.linger);
  }

  closeRead(): void {
    this.receiver.discard();
    this.dataArrived();
  }

  closeWrite(): void {
    this.writeClosed = true;
    if (this.writes.first === null) this.connection.closeWrite();
  }

  setReadDeadline(when: Date | null): void {
    if (!this.connection.orphaned) this.reads.setDeadline(when);
  }

  setWriteDeadline(when: Date | null): void {
    if (!this.connection.orphaned) this.writes.setDeadline(when);
  }

  ref(): void {
    this.setReferenced(true);
  }

  unref(): void {
    this.setReferenced(false);
  }

  setNoDelay(on: boolean): void {
    this.configure().sender.noDelay = on;
  }

  setKeepAlive(keepAlive: boolean | KeepAliveOptions): void {
    const given = typeof keepAlive === 'object' ? keepAlive : {};
    const settings = {
      idle: this.positive('idle', given.idle ?? DEFAULT_KEEP_ALIVE.idle),
      interval: this.positive('interval', given.interval ?? DEFAULT_KEEP_ALIVE.interval),
      count: this.positive('count', given.count ?? DEFAULT_KEEP_ALIVE.count),
    };
    this.configure().watchdog.setKeepAlive(keepAlive ? settings : null);
  }

  setLinger(seconds: number): void {
    this.configure();
    if (seconds < 0) this.linger = Infinity;
    else this.linger = seconds === 0 ? 0 : 1000 * this.positive('the linger time', seconds);
  }

  setReadBuffer(bytes: number): void {
    this.configure().receiver.setLimit(Math.floor(this.positive('a buffer size', bytes)));
  }

  setWriteBuffer(bytes: number): void {
    const { sender, tcp } = this.configure();
    const size = Math.floor(this.positive('a buffer size', bytes));
    sender.fixedLimit = Math.min(Math.max(size, SMALLEST_BUFFER), tcp.pool.largest);
    this.roomMade();
  }

  setUserTimeout(milliseconds: number | null): void {
    const timeout = milliseconds === null ? 0 : this.positive('a timeout', milliseconds);
    this.configure().sender.timer.userTimeout = timeout;
  }

  setCongestionControl(name: AlgorithmName): void {
    if (!Object.hasOwn(ALGORITHMS, name)) {
      throw this.optionError('EINVAL', `congestion control is 'cubic' or 'reno', not '${name}'`);
    }
    this.configure().sender.congestion.use(name);
  }

  setTtl(hops: number): void {
    this.configure().path.setHopLimit(this.within('a time to live', hops, 1, 255));
  }

  setDscp(codePoint: number): void {
    this.configure().diffserv = this.within('a code point', codePoint, 0, 63) << 2;
  }

  markUrgent(): void {
    this.configure().sender.markUrgent();
  }

  untilUrgent(): Promise<number> {
    const waits = (this.urgentWaits ??= new CallQueue(this.connection.core, 'read', this));
    const wait = waits.wait(null);
    this.urgencyChanged();
    return wait;
  }

  info(): TcpInfo {
    return infoOf(this.connection);
  }

  describe(): string {
    return `tcp ${this.localAddr.toString()}->${this.remoteAddr.toString()}`;
  }

  deliver(bytes: Uint8Array, offset: number, length: number): number {
    const call = this.reads.first;
    if (call === null) return 0;
    const buffer = call.argument;
    if (length > buffer.length) length = buffer.length;
    this.copy(buffer, 0, bytes, offset, length);
    this.reads.finish(length);
    return length;
  }

  dataArrived(): void {
    const { reads, receiver } = this;
    const { error } = this.connection;
    while (reads.first !== null) {
      const buffer = reads.first.argument;
      if (receiver.unread > 0) reads.finish(receiver.read(buffer));
      else if (receiver.finished || receiver.discarding) reads.finish(null);
      else if (error !== null) reads.fail(error);
      else return;
    }
  }

  roomMade(): void {
    const { connection, sender, writes } = this;
    if (writes.first === null) return;
    if (connection.error !== null) return writes.failAll(connection.error);
    for (let call; (call = writes.first) !== null;) {
      const data = call.argument;
      call.progress += sender.write(data, call.progress, data.length - call.progress);
      if (call.progress < data.length) return;
      writes.finish(call.progress);
    }
    if (this.writeClosed) connection.closeWrite();
  }

  urgencyChanged(): void {
    const { connection, urgentWaits: waits } = this;
    while (waits?.first) {
      const { urgent } = this.receiver;
      if (connection.orphaned) waits.fail('ERR_CLOSED');
      else if (urgent > 0) waits.finish(urgent);
      else if (connection.state === State.Closed) waits.fail(connection.error ?? 'ENOTCONN');
      else return;
    }
  }

  callsExpired(): void {
    if (this.writeClosed) this.closeWrite();
  }

  protected override abort(): void {
    this.linger = 0;
    this.close();
  }

  private writeRefusal(): ErrorCode | null {
    const { connection } = this;
    if (connection.orphaned) return 'ERR_CLOSED';
    if (this.writes.expired) return 'ERR_DEADLINE_EXCEEDED';
    return connection.error ?? (this.writeClosed ? 'EPIPE' : null);
  }

  private setReferenced(referenced: boolean): void {
    this.reads.setHolds(referenced);
    this.writes.setHolds(referenced);
    this.connection.setReferenced(referenced);
  }

  /** Gives the connection for a change, and has the change take effect in this batch. */
  private configure(): Connection {
    if (this.connection.orphaned) throw this.optionError('ERR_CLOSED');
    this.connection.schedule();
    return this.connection;
  }

  private positive(what: string, value: number): number {
    if (typeof value === 'number' && value > 0) return value;
    throw this.optionError('EINVAL', `${what} is a number above 0, not ${value}`);
  }

  private within(what: string, value: number, least: number, most: number): number {
    if (Number.isInteger(value) && value >= least && value <= most) return value;
    const reason = `${what} is a whole number from ${least} to ${most}, not ${value}`;
    throw this.optionError('EINVAL', reason);
  }

  private optionError(code: ErrorCode, reason?: string): NetError {
    return new NetError('set', code, { subject: this.describe(), reason });
  }
}
