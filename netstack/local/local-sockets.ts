// The local networks of one stack: which socket has which name, and how two get connected.
import { Claim } from '../core/budget.js';
import type { Core } from '../core/core.js';
import { NetError, type ErrorCode } from '../core/errors.js';
import { Hold } from '../core/hold.js';
import type { Addr } from '../socket/addr.js';
import type { SocketInfo } from '../socket/list.js';
import type { DialOptions, ListenOptions } from '../socket/types.js';
import { isLocalNetwork, LocalAddr, type LocalNetwork } from './local-addr.js';
import { LocalListener } from './local-listener.js';
import { LocalSocket, type Directory } from './local-socket.js';

const DEFAULT_BACKLOG = 4096;
/** What a socket is charged to the memory budget, without its data. */
const SOCKET_COST = 1024;
/** Local traffic needs only promise jobs, and would otherwise starve timers and the network. */
const WRITES_PER_TURN = 256;

type Failure = (code: ErrorCode, reason?: string, cause?: unknown) => NetError;

function failureOf(op: string, network: string, address: Addr | string): Failure {
  const subject = `${network} ${String(address)}`.trimEnd();
  return (code, reason, cause) => new NetError(op, code, { subject, reason, cause });
}

export class LocalSockets implements Directory {
  private readonly open = new Set<LocalSocket | LocalListener>();
  private readonly names = new Map<string, LocalSocket | LocalListener>();
  private lastAutomaticName = 0;
  private writes = 0;

  constructor(private readonly core: Core) {}

  listen(network: LocalNetwork, address: Addr | string, options: ListenOptions): LocalListener {
    const fail = failureOf('listen', network, address);
    const { backlog = DEFAULT_BACKLOG } = options;
    if (network === 'unixgram') throw fail('EINVAL', 'unixgram is for listenPacket');
    if (!(Number.isInteger(backlog) && backlog > 0)) {
      throw fail('EINVAL', `the backlog is a whole number from 1 up, not ${backlog}`);
    }
    const addr = new LocalAddr(network, this.freeName(address, fail));
    this.admit(1, fail);
    return this.enter(
      new LocalListener(this.core, addr, backlog, (gone) => this.forget(gone)),
      addr,
    );
  }

  listenPacket(network: LocalNetwork, address: Addr | string): LocalSocket {
    const fail = failureOf('listen', network, address);
    if (network !== 'unixgram') throw fail('EINVAL', `${network} is for listen`);
    const socket = this.bind(network, address, fail);
    socket.hold = new Hold(this.core);
    return socket;
  }

  dial(network: LocalNetwork, address: Addr | string, options: DialOptions): LocalSocket {
    const fail = failureOf('dial', network, address);
    const { signal } = options;
    if (signal?.aborted) throw fail('ECANCELED', undefined, signal.reason);
    const target = this.names.get(String(address));
    if (target === undefined) throw fail('ENOENT', 'no socket has that name');
    const { network: kind } = target instanceof LocalListener ? target.addr : target.localAddr;
    if (kind !== network) throw fail('EPROTO', `that is the name of a ${kind} socket`);

    if (target instanceof LocalSocket) {
      if (network !== 'unixgram') throw fail('ECONNREFUSED');
      // With a name of its own, the socket can be answered.
      const socket = this.bind(network, options.localAddr ?? '', fail);
      socket.peer = target;
      return socket;
    }
    if (target.waiting.length >= target.backlog) throw fail('ECONNREFUSED', 'the backlog is full');
    const name = options.localAddr ? this.freeName(options.localAddr, fail) : '';
    const [client, server] = this.join(new LocalAddr(network, name), target.addr, fail);
    target.offer(server);
    return client;
  }

  pair(network: LocalNetwork): [LocalSocket, LocalSocket] {
    const fail = failureOf('pair', network, '');
    if (!isLocalNetwork(network)) throw fail('EINVAL', 'a pair is unix, unixgram or unixpacket');
    const addr = new LocalAddr(network, '');
    return this.join(addr, addr, fail);
  }

  receiver(name: string): LocalSocket | ErrorCode {
    const target = this.names.get(name);
    if (target === undefined) return 'ENOENT';
    const fits = target instanceof LocalSocket && target.localAddr.network === 'unixgram';
    return fits ? target : 'EPROTO';
  }

  shouldYield(): boolean {
    return ++this.writes % WRITES_PER_TURN === 0;
  }

  forget(socket: LocalSocket | LocalListener): void {
    const { name } = socket instanceof LocalListener ? socket.addr : socket.localAddr;
    if (this.names.get(name) === socket) this.names.delete(name);
    this.open.delete(socket);
    this.core.budget.give(SOCKET_COST);
  }

  list(): SocketInfo[] {
    return [...this.open].map((socket) => {
      if (socket instanceof LocalListener) {
        const { network, name } = socket.addr;
        const waiting = socket.waiting.length;
        return { network, state: 'LISTEN', localAddr: name, remoteAddr: null, waiting };
      }
      const { network, name } = socket.localAddr;
      const remoteAddr = socket.peer?.localAddr.name ?? null;
      return {
        network,
        state: socket.peer ? 'ESTABLISHED' : 'UNCONNECTED',
        localAddr: name,
        remoteAddr,
      };
    });
  }

  /** Closes every socket, and names those that the program held open. */
  close(): string[] {
    const held = [];
    // A listener comes before its connections, and takes those that wait with it.
    for (const socket of this.open) {
      held.push(socket.describe());
      socket.close();
    }
    return held;
  }

  private bind(network: LocalNetwork, address: Addr | string, fail: Failure): LocalSocket {
    const addr = new LocalAddr(network, this.freeName(address, fail));
    this.admit(1, fail);
    return this.enter(new LocalSocket(this.core, this, addr), addr);
  }

  private join(first: LocalAddr, second: LocalAddr, fail: Failure): [LocalSocket, LocalSocket] {
    this.admit(2, fail);
    const [a, b] = [first, second].map((addr) =>
      this.enter(new LocalSocket(this.core, this, addr), addr),
    );
    a.peer = b;
    b.peer = a;
    return [a, b];
  }

  /** An accepted connection shares its listener's name, which stays the listener's. */
  private enter<S extends LocalSocket | LocalListener>(socket: S, { name }: LocalAddr): S {
    if (name !== '' && !this.names.has(name)) this.names.set(name, socket);
    this.open.add(socket);
    return socket;
  }

  private admit(sockets: number, fail: Failure): void {
    if (!this.core.budget.take(sockets * SOCKET_COST, Claim.Admission)) throw fail('ENOBUFS');
  }

  /** The empty name asks for any, as port 0 does. */
  private freeName(address: Addr | string, fail: Failure): string {
    let name = String(address);
    if (this.names.has(name)) throw fail('EADDRINUSE');
    while (name === '' || this.names.has(name)) name = `@${++this.lastAutomaticName}`;
    return name;
  }
}
