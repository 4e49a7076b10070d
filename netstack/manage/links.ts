// `stack.links`: adds, changes and removes interfaces.
import type { Interface, Settings } from '../ip/interface.js';
import type { IpLayer } from '../ip/layer.js';
import type { Link, Offloads } from '../link/link.js';
import { formatMac, macBytes, type Mac } from '../wire/ethernet.js';
import { IPV4_MIN_MTU } from '../wire/ipv4.js';
import { Request, subscribe, type Change } from './request.js';

export interface LinkSettings {
  /** Whether the interface is in use. Its addresses and routes are kept while it is down. */
  up: boolean;
  /** At most the link's own. Below 1,280 there is no IPv6. */
  mtu: number;
  /** '02:00:00:00:00:01'. Not every link can change it. */
  mac: string;
  /** Turning it off removes the interface's IPv6 addresses and routes. */
  ipv6: boolean;
  /** Whether IPv6 routers' advertisements are followed. They never are while forwarding. */
  autoconfigure: boolean;
  /** Whether packets that arrive here for other hosts are routed on. Off at first. */
  forwarding: boolean;
  /** Whether echo requests that arrive here are answered. */
  echoReplies: boolean;
  /** Whether a router may redirect a destination to a better first hop. */
  redirects: boolean;
  /** Whether the link lets in frames for other stations, for a capture to see. Off at first. */
  promiscuous: boolean;
}

export interface LinkOptions extends Partial<LinkSettings> {
  /** By default the first free of eth0, eth1 and so on. */
  name?: string;
}

export interface LinkInfo extends LinkSettings {
  name: string;
  carrier: boolean;
  loopback: boolean;
  offloads: Offloads;
  packetsIn: number;
  bytesIn: number;
  packetsOut: number;
  bytesOut: number;
}

const SWITCHES = [
  'up',
  'ipv6',
  'autoconfigure',
  'forwarding',
  'echoReplies',
  'redirects',
  'promiscuous',
] as const;

function describe(iface: Interface): LinkInfo {
  const { name, link, mtu, packetsIn, bytesIn, packetsOut, bytesOut } = iface;
  return {
    name,
    ...iface.settings,
    mtu,
    mac: formatMac(iface.mac),
    carrier: link.up,
    loopback: iface.isLoopback,
    offloads: { ...link.offloads },
    packetsIn,
    bytesIn,
    packetsOut,
    bytesOut,
  };
}

export class Links {
  /** @internal */
  constructor(private readonly ip: IpLayer) {}

  list(): LinkInfo[] {
    return this.ip.interfaces.all.map(describe);
  }

  get(name: string): LinkInfo {
    return describe(new Request(this.ip, 'get link', name).iface(name));
  }

  add(link: Link, { name = this.freeName(), ...wanted }: LinkOptions = {}): LinkInfo {
    const { interfaces } = this.ip;
    const request = new Request(this.ip, 'add link', name);
    if (!/^[\w.-]{1,15}$/.test(name)) {
      throw request.error('EINVAL', `a name is 1 to 15 letters, digits, '_', '.' or '-'`);
    }
    const twin = interfaces.all.find((iface) => iface.name === name || iface.link === link);
    if (twin?.link === link) throw request.error('EEXIST', `the link is already ${twin.name}`);
    if (twin) throw request.error('EEXIST', 'an interface has that name');
    request.integer("the link's MTU", link.mtu, IPV4_MIN_MTU, 65535);
    return describe(interfaces.add(name, link, configure(request, link, wanted)));
  }

  /** Changes the settings that are given, and leaves the others. */
  set(name: string, wanted: Partial<LinkSettings>): LinkInfo {
    const request = new Request(this.ip, 'set link', name);
    const iface = request.iface(name);
    if (iface.isLoopback && Object.keys(wanted).some((key) => key !== 'echoReplies')) {
      throw request.error('EOPNOTSUPP', 'only echoReplies can be set on the loopback interface');
    }
    Object.assign(iface.settings, configure(request, iface.link, wanted));
    iface.changed();
    return describe(iface);
  }

  /** Removes the interface with its addresses, routes and neighbours, and lets go of the link. */
  delete(name: string): void {
    const request = new Request(this.ip, 'delete link', name);
    const iface = request.iface(name);
    if (iface.isLoopback) throw request.error('EOPNOTSUPP', 'the loopback interface stays');
    this.ip.interfaces.delete(iface);
  }

  /** Reports new and removed interfaces, settings and carriers. Gives a function that ends it. */
  subscribe(listener: (change: Change<LinkInfo>) => void): () => void {
    return subscribe(this.ip.interfaces.changes, describe, listener);
  }

  private freeName(): string {
    let index = 0;
    while (this.ip.interfaces.find(`eth${index}`)) index++;
    return `eth${index}`;
  }
}

/** Checks the settings, applies those that are the link's own, and gives the interface's. */
function configure(request: Request, link: Link, wanted: Partial<LinkSettings>): Partial<Settings> {
  request.onlyKeys(wanted, [...SWITCHES, 'mtu', 'mac']);
  const settings: Partial<Settings> = {};
  for (const key of SWITCHES) {
    const value = wanted[key];
    if (value === undefined) continue;
    if (typeof value !== 'boolean') throw request.error('EINVAL', `${key} is true or false`);
    settings[key] = value;
  }
  if (wanted.mtu !== undefined) {
    settings.mtu = request.integer('mtu', wanted.mtu, IPV4_MIN_MTU, link.mtu);
  }
  const mac: Mac | null = wanted.mac === undefined ? null : request.mac(wanted.mac);
  if (mac !== null) {
    if (!link.setMac) throw request.error('EOPNOTSUPP', 'this link cannot change its MAC address');
    link.setMac(macBytes(mac));
  }
  if (settings.promiscuous !== undefined) link.setPromiscuous?.(settings.promiscuous);
  return settings;
}
