// One host's network stack: the layers put together, and the calls that programs make on them.
import { portableBulk, type Bulk } from './core/bulk.js';
import type { Clock } from './core/clock.js';
import { Core } from './core/core.js';
import type { Counters, DropReason } from './core/counters.js';
import { NetError } from './core/errors.js';
import { systemRandom } from './core/random.js';
import { systemClock } from './core/system-clock.js';
import { Dhcp } from './dhcp/dhcp.js';
import { Names, type LookupOptions } from './dns/names.js';
import { IpLayer } from './ip/layer.js';
import { pingAddress, type PingOptions, type PingReply } from './ip/ping.js';
import { isLocalNetwork, type LocalNetwork } from './local/local-addr.js';
import { LocalSockets } from './local/local-sockets.js';
import type { Addresses } from './manage/addresses.js';
import type { Links } from './manage/links.js';
import type { Neighbours } from './manage/neighbours.js';
import type { Routes } from './manage/routes.js';
import type { Addr } from './socket/addr.js';
import { bindingOf, parseTarget, type Target } from './socket/address-text.js';
import { dial, dialIp } from './socket/dial.js';
import { listSockets, openTcpSockets, type SocketInfo } from './socket/list.js';
import type { Binding } from './socket/ports.js';
import { TcpListener } from './socket/tcp-listener.js';
import type { TcpConn } from './socket/tcp-types.js';
import type { Conn, DialOptions, Listener, ListenOptions, PacketConn } from './socket/types.js';
import { Tcp } from './tcp/tcp.js';
import { listenUdp } from './udp/socket.js';
import type { UdpConn, UdpPacketConn } from './udp/types.js';
import { addrOf, Udp, type UdpOptions } from './udp/udp.js';

export interface StackOptions {
  /** By default the runtime's own timers. */
  clock?: Clock;
  /** Fills an array with unpredictable bytes, once. By default `crypto.getRandomValues`. */
  random?: (bytes: Uint8Array) => void;
  /** Faster versions of the loops over bytes. */
  bulk?: Bulk;
  /** The budget in bytes for connections, buffers and queues. 64 MiB by default. */
  memory?: number;
}

export interface StackStats {
  counters: Counters;
  /** Packets that were thrown away, by reason. */
  drops: Record<DropReason, number>;
  memory: { used: number; limit: number };
}

/** What was still held when a stack was closed. All is empty or 0 if nothing was. */
export interface LeakReport {
  /** The sockets that the program had left open. */
  sockets: string[];
  /** What remained even after those were closed. */
  timers: number;
  bytes: number;
}

export type TcpNetwork = 'tcp' | 'tcp4' | 'tcp6';
export type UdpNetwork = 'udp' | 'udp4' | 'udp6';

const DEFAULT_MEMORY = 64 * 2 ** 20;
const LEAST_MEMORY = 65536;
const SETTLE_INTERVAL = 2;

export class Stack {
  readonly links: Links;
  readonly addresses: Addresses;
  readonly routes: Routes;
  readonly neighbours: Neighbours;
  readonly dhcp: Dhcp;

  /** @internal */
  readonly core: Core;
  /** @internal */
  readonly ip: IpLayer;
  /** @internal */
  readonly tcp: Tcp;
  /** @internal */
  readonly udp: Udp;
  /** @internal */
  readonly local: LocalSockets;
  /** @internal */
  readonly names: Names;

  constructor(options: StackOptions = {}) {
    const { clock = systemClock, random = systemRandom, bulk = portableBulk } = options;
    const { memory = DEFAULT_MEMORY } = options;
    if (!(Number.isFinite(memory) && memory >= LEAST_MEMORY)) {
      throw new RangeError(`memory is a number of bytes from ${LEAST_MEMORY} up, not ${memory}`);
    }
    const core = (this.core = new Core(clock, bulk, random, memory));
    const ip = (this.ip = new IpLayer(core));
    const tcp = (this.tcp = new Tcp(core, ip));
    this.udp = new Udp(core, ip);
    this.local = new LocalSockets(core);
    this.dhcp = new Dhcp(this.udp);
    this.names = new Names(ip, this.dhcp, (protocol, { raw, port, zone }, signal) =>
      dialIp(this, { protocol, port, zone }, raw, null, signal),
    );
    this.links = ip.links;
    this.addresses = ip.addresses;
    this.routes = ip.routes;
    this.neighbours = ip.neighbours;
    core.batch = {
      flush() {
        tcp.flush();
        ip.flush();
        if (tcp.firstToSend !== null) core.flushAgain();
      },
      busy: () => tcp.delivering > 0,
    };
  }

  dial(network: TcpNetwork, address: Addr | string, options?: DialOptions): Promise<TcpConn>;
  dial(network: UdpNetwork, address: Addr | string, options?: DialOptions): Promise<UdpConn>;
  dial(network: string, address: Addr | string, options?: DialOptions): Promise<Conn>;
  async dial(network: string, address: Addr | string, options: DialOptions = {}): Promise<Conn> {
    this.checkOpen('dial');
    return dial(this, network, address, options);
  }

  listen(network: TcpNetwork, address: string, options?: ListenOptions): Promise<Listener<TcpConn>>;
  listen(network: string, address: string, options?: ListenOptions): Promise<Listener>;
  async listen(network: string, address: string, options: ListenOptions = {}): Promise<Listener> {
    this.checkOpen('listen');
    if (isLocalNetwork(network)) return this.local.listen(network, address, options);
    return this.bind('tcp', network, address, (at) => new TcpListener(this.tcp, at, options));
  }

  listenPacket(network: UdpNetwork, address: string, options?: UdpOptions): Promise<UdpPacketConn>;
  listenPacket(network: string, address: string): Promise<PacketConn>;
  async listenPacket(network: string, address: string, options?: UdpOptions): Promise<PacketConn> {
    this.checkOpen('listen');
    if (isLocalNetwork(network)) return this.local.listenPacket(network, address);
    return this.bind('udp', network, address, (at) => listenUdp(this.udp, at, options));
  }

  /** Two local sockets that are connected to each other. */
  pair(network: LocalNetwork = 'unix'): [Conn, Conn] {
    this.checkOpen('pair');
    return this.local.pair(network);
  }

  /** The addresses of a host, in the order in which `dial` prefers them. */
  async lookupHost(host: string, options: LookupOptions = {}): Promise<string[]> {
    this.checkOpen('lookup');
    return this.names.lookupHost(host, options);
  }

  /** What is null or left out is taken from DHCP and IPv6 routers, as at first. */
  setResolvers(
    servers: readonly string[] | null,
    options: { search?: readonly string[] } = {},
  ): void {
    this.names.resolver.choose(servers, options.search ?? null);
  }

  getResolvers(): { servers: string[]; search: string[] } {
    const { servers, search } = this.names.resolver.settings();
    return { servers: servers.map(String), search: [...search] };
  }

  /** Sends one echo request to an address, or to the best of a name's, and waits for the reply. */
  async ping(host: string, options: PingOptions = {}): Promise<PingReply> {
    this.checkOpen('ping');
    const [address] = await this.names.lookupHost(host, { signal: options.signal });
    return pingAddress(this.ip, address, options);
  }

  sockets(): SocketInfo[] {
    return [...listSockets(this.tcp, this.udp), ...this.local.list()];
  }

  stats(): StackStats {
    const { budget, counters, drops } = this.core;
    const memory = { used: budget.used, limit: budget.limit };
    return { counters: { ...counters }, drops: { ...drops }, memory };
  }

  /** Waits, `timeout` milliseconds at most, until peers have all that was written. Tells if so. */
  settle(timeout: number): Promise<boolean> {
    const { core, tcp } = this;
    const { clock } = core;
    const deadline = clock.now() + timeout;
    return new Promise((resolve) => {
      const alarm = clock.createAlarm(() => {
        const settled = tcp.delivering === 0 && tcp.firstToSend === null;
        const over = settled || clock.now() >= deadline;
        alarm.set(over ? Infinity : clock.now() + SETTLE_INTERVAL, !over);
        if (over) resolve(settled);
      });
      alarm.set(clock.now(), true);
    });
  }

  /** Resets every connection, closes every socket and lets go of the links. */
  close(): LeakReport {
    const { core, ip, tcp, udp } = this;
    const sockets = openTcpSockets(tcp);
    if (!ip.closed) {
      core.wake();
      for (const client of this.dhcp.list()) client.stop();
      sockets.push(...this.local.close());
      tcp.close();
      sockets.push(...udp.close().map(({ binding }) => `udp ${addrOf(binding).toString()}`));
      ip.flush();
      ip.close();
    }
    return { sockets, timers: core.runningTimers, bytes: core.budget.used };
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** Opens a socket at once, unless its host is a name that has to be looked up. */
  private bind<Socket>(
    protocol: Target['protocol'],
    network: string,
    address: string,
    open: (binding: Binding) => Socket,
  ): Socket | Promise<Socket> {
    const target = parseTarget('listen', network, address);
    const subject = `${network} ${address}`;
    if (target.protocol !== protocol) {
      const reason = `${network} takes ${protocol === 'tcp' ? 'listenPacket' : 'listen'}`;
      throw new NetError('listen', 'EINVAL', { subject, reason });
    }
    if (target.ip !== null || target.host === '') return open(bindingOf(target));
    return this.names.bindingOf(subject, target).then(open);
  }

  private checkOpen(op: string): void {
    if (this.ip.closed) throw new NetError(op, 'ERR_CLOSED', { reason: 'the stack is closed' });
  }
}
