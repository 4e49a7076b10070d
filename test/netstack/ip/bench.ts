// An IP layer with UDP on a virtual clock, and cables whose far ends the test plays by hand.
// When the test ends, the layer is closed and must hold no timer and no memory.
import { expect, onTestFinished } from 'vitest';
import { portableBulk } from '../../../netstack/core/bulk.js';
import { Core } from '../../../netstack/core/core.js';
import { IpLayer } from '../../../netstack/ip/layer.js';
import { ping, type PingOptions } from '../../../netstack/ip/ping.js';
import type { LinkOptions } from '../../../netstack/manage/links.js';
import { Addr } from '../../../netstack/socket/addr.js';
import { bindingOf, parseTarget } from '../../../netstack/socket/address-text.js';
import {
  createLinkPair,
  SeededRandom,
  VirtualClock,
  type LinkPairOptions,
  type MemoryLink,
} from '../../../netstack/testing/index.js';
import { dialUdp, listenUdp } from '../../../netstack/udp/socket.js';
import { Udp, type UdpOptions } from '../../../netstack/udp/udp.js';
import { parseIp } from '../../../netstack/wire/ip-address.js';
import { ethernet, isV6, Sent, type Bytes } from './packets.js';

export const OUR_MAC = '02:00:00:00:00:01';
export const PEER_MAC = '02:00:00:00:00:02';
export const OTHER_MAC = '02:00:00:00:00:03';
export const LINK_LOCAL = 'fe80::ff:fe00:1';

/** The same roles in each family, for tests that hold in both. */
export const V4 = {
  family: 4,
  us: '10.0.0.1',
  peer: '10.0.0.2',
  other: '10.0.0.3',
  far: '192.0.2.9',
  prefix: 24,
  header: 20,
};
export const V6 = {
  family: 6,
  us: 'fd00::1',
  peer: 'fd00::2',
  other: 'fd00::3',
  far: '2001:db8::9',
  prefix: 64,
  header: 40,
};
export const FAMILIES = [V4, V6];

export const at = (host: string, port: number) =>
  isV6(host) ? `[${host}]:${port}` : `${host}:${port}`;

export class Cable {
  private frames: [Uint8Array, number][] = [];

  constructor(
    readonly clock: VirtualClock,
    readonly link: MemoryLink,
    readonly farEnd: MemoryLink,
  ) {
    link.filter = (frame) => this.frames.push([frame.slice(), clock.now()]);
  }

  frame(bytes: Uint8Array) {
    this.farEnd.inject(bytes);
    this.clock.advanceSync(0);
  }

  /** Delivers an IP packet. */
  send(packet: Bytes, to = OUR_MAC, from = PEER_MAC) {
    this.frame(ethernet(from, to, packet[0] >> 4 === 6 ? 0x86dd : 0x800, packet));
  }

  /** What the stack has sent since the last call. */
  take() {
    this.clock.advanceSync(0);
    return this.frames.splice(0).map(([frame, time]) => new Sent(frame, time));
  }

  lines() {
    return this.take().map(String);
  }
}

export class Host {
  readonly core: Core;
  readonly ip: IpLayer;
  readonly udp: Udp;
  private seenDrops = {};

  constructor(
    readonly clock = new VirtualClock(),
    memory = 16 << 20,
    seed = 1,
  ) {
    this.core = new Core(clock, portableBulk, new SeededRandom(seed).fill, memory);
    this.ip = new IpLayer(this.core);
    this.udp = new Udp(this.core, this.ip);
    this.core.batch = { flush: () => this.ip.flush(), busy: () => false };
    onTestFinished(() => this.close());
  }

  close() {
    const { core } = this;
    this.udp.close();
    this.ip.close();
    const held = { timers: core.runningTimers, bytes: core.budget.used, holds: core.holds };
    expect(held).toEqual({ timers: 0, bytes: 0, holds: 0 });
  }

  plug(options: LinkOptions = {}, pair: LinkPairOptions = {}) {
    const [link, farEnd] = createLinkPair(this.clock, pair);
    this.ip.links.add(link, { mac: OUR_MAC, ...options });
    return new Cable(this.clock, link, farEnd);
  }

  /** The drops since the last call. */
  drops() {
    const news = Object.entries(this.core.drops)
      .map(([reason, count]) => [reason, count - (this.seenDrops[reason] ?? 0)])
      .filter(([, count]) => count !== 0);
    this.seenDrops = { ...this.core.drops };
    return Object.fromEntries(news);
  }

  listen(address: string, options?: UdpOptions, network = 'udp') {
    return listenUdp(this.udp, bindingOf(parseTarget('listen', network, address)), options);
  }

  dial(address: string) {
    const { ip, port, zone } = parseTarget('dial', 'udp', address);
    return dialUdp(this.udp, null, new Addr('udp', ip!, port, zone));
  }

  ping(address: string, options?: PingOptions) {
    const [host, zone = ''] = address.split('%');
    return ping(this.ip, parseIp(host)!, zone, options);
  }

  /** Keeps the data of every datagram that comes to a port. */
  collect(port: number, options?: UdpOptions) {
    const received: Buffer[] = [];
    this.udp.open(
      { ip: null, family: null, port, zone: '' },
      {
        receive: ({ bytes, offset, length }) =>
          received.push(Buffer.from(bytes.subarray(offset, offset + length))),
      },
      options,
    );
    return received;
  }
}

interface Setting {
  link?: LinkOptions;
  pair?: LinkPairOptions;
  memory?: number;
  /** Leaves the peer's hardware address to be found. */
  unresolved?: boolean;
}

/** A host with an address and a default route by the peer in each family, once all is quiet. */
export function bench({ link, pair, memory, unresolved }: Setting = {}) {
  const host = new Host(new VirtualClock(), memory);
  const { clock, ip } = host;
  const cable = host.plug(link, pair);
  const { ipv6, mtu } = ip.links.get('eth0');
  for (const { us, peer, prefix } of ipv6 && mtu >= 1280 ? FAMILIES : [V4]) {
    ip.addresses.add('eth0', `${us}/${prefix}`);
    ip.routes.add({ destination: 'default', gateway: peer });
    if (!unresolved) ip.neighbours.add({ interface: 'eth0', ip: peer, mac: PEER_MAC });
  }
  clock.advanceSync(20_000);
  cable.take();
  return { host, clock, ip, cable };
}

/** Two hosts with the addresses of `us` and `peer`, on one link. */
export function pairOfHosts(options: LinkPairOptions = {}) {
  const clock = new VirtualClock();
  const links = createLinkPair(clock, options);
  const [a, b] = (['us', 'peer'] as const).map((role, i) => {
    const host = new Host(clock, undefined, i + 1);
    host.ip.links.add(links[i]);
    for (const family of FAMILIES)
      host.ip.addresses.add('eth0', `${family[role]}/${family.prefix}`);
    return host;
  });
  clock.advanceSync(20_000);
  return { clock, a, b, links };
}
