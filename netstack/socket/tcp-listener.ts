// The promises and the deadline of a listening TCP socket.
import type { Core } from '../core/core.js';
import { NetError, type ErrorCode } from '../core/errors.js';
import { DEFAULT_BACKLOG, Listener, type ListenerOwner } from '../tcp/listener.js';
import type { Tcp } from '../tcp/tcp.js';
import { unspecified } from '../wire/ip-address.js';
import { Addr } from './addr.js';
import { BaseListener } from './base-listener.js';
import { CallQueue } from './call-queue.js';
import type { Binding } from './ports.js';
import { TcpSocket } from './tcp-socket.js';
import type { TcpConn } from './tcp-types.js';
import type { ListenOptions } from './types.js';

const MAX_BACKLOG = 65535;

export const listeningAddr = ({ ip, family, port, zone }: Binding): Addr =>
  new Addr('tcp', ip ?? unspecified(family ?? 6), port, zone);

export class TcpListener extends BaseListener<TcpConn> implements ListenerOwner {
  readonly addr: Addr;
  private readonly core: Core;
  private readonly listener: Listener;
  private readonly accepts: CallQueue<null, TcpConn>;
  private closed = false;
  private holding = false;

  constructor(tcp: Tcp, wanted: Binding, { backlog = DEFAULT_BACKLOG }: ListenOptions) {
    super();
    const error = (code: ErrorCode, reason?: string): NetError =>
      new NetError('listen', code, { subject: `tcp ${listeningAddr(wanted).toString()}`, reason });
    if (!Number.isInteger(backlog) || backlog < 0) {
      throw error('EINVAL', `the backlog is a whole number, not ${backlog}`);
    }
    if (wanted.ip !== null && !tcp.network.isLocal(wanted.ip)) throw error('EADDRNOTAVAIL');
    const binding = tcp.listeners.choose(wanted);
    if (binding === null) throw error('EADDRINUSE');

    this.core = tcp.core;
    this.addr = listeningAddr(binding);
    this.accepts = new CallQueue(tcp.core, 'accept', this);
    this.listener = new Listener(tcp, binding, Math.min(backlog || 1, MAX_BACKLOG), this);
    this.ref();
  }

  accept(): Promise<TcpConn> {
    const { accepts } = this;
    if (this.closed) return accepts.refuse('ERR_CLOSED');
    if (accepts.expired) return accepts.refuse('ERR_DEADLINE_EXCEEDED');
    const connection = this.listener.queue.shift();
    return connection ? Promise.resolve(new TcpSocket(connection)) : accepts.wait(null);
  }

  close(): void {
    if (this.closed) return;
    this.unref();
    this.closed = true;
    this.accepts.close();
    this.listener.close();
  }

  setDeadline(when: Date | null): void {
    if (!this.closed) this.accepts.setDeadline(when);
  }

  ref(): void {
    this.hold(!this.closed);
  }

  unref(): void {
    this.hold(false);
  }

  describe(): string {
    return `tcp ${this.addr.toString()}`;
  }

  connectionArrived(): void {
    const connection = this.accepts.first && this.listener.queue.shift();
    if (connection) this.accepts.finish(new TcpSocket(connection));
  }

  private hold(holding: boolean): void {
    this.core.wake();
    this.core.holds += Number(holding) - Number(this.holding);
    this.holding = holding;
  }
}
