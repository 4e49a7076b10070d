// `stack.neighbours`: the hardware addresses that ARP and Neighbour Discovery found, and fixed ones.
import type { IpLayer } from '../ip/layer.js';
import type { Neighbour } from '../ip/neighbour.js';
import { formatMac, NO_MAC } from '../wire/ethernet.js';
import { familyOf, formatIp, isUnspecified } from '../wire/ip-address.js';
import { Request, subscribe, type Change } from './request.js';

export interface NeighbourSpec {
  interface: string;
  ip: string;
  mac: string;
}

export interface NeighbourInfo {
  interface: string;
  ip: string;
  family: 4 | 6;
  /** Null while it is incomplete or has failed. */
  mac: string | null;
  /** The states of RFC 4861 7.3.2, in both families, and two more. */
  state: 'incomplete' | 'reachable' | 'stale' | 'delay' | 'probe' | 'failed' | 'permanent';
  /** Whether it says that it is an IPv6 router. */
  router: boolean;
}

function describe({ iface, ip, mac, state, isRouter }: Neighbour): NeighbourInfo {
  return {
    interface: iface.name,
    ip: formatIp(ip),
    family: familyOf(ip),
    mac: mac === NO_MAC ? null : formatMac(mac),
    state,
    router: isRouter,
  };
}

export class Neighbours {
  /** @internal */
  constructor(private readonly ip: IpLayer) {}

  /** Those of one interface, or of all. */
  list(name?: string): NeighbourInfo[] {
    if (this.ip.closed) return [];
    const request = new Request(this.ip, 'list neighbours', name ?? '');
    const interfaces = name === undefined ? this.ip.interfaces.all : [request.iface(name)];
    return interfaces.flatMap((iface) => iface.neighbours.all().map(describe));
  }

  /** Adds a permanent entry, which takes the place of a learned one. */
  add(spec: NeighbourSpec): void {
    this.put('add', spec);
  }

  /** The same, but it may also take the place of a permanent one. */
  replace(spec: NeighbourSpec): void {
    this.put('replace', spec);
  }

  delete(spec: Omit<NeighbourSpec, 'mac'>): void {
    const request = new Request(this.ip, 'delete neighbour', `${spec.ip} on ${spec.interface}`);
    const { neighbours } = request.iface(spec.interface);
    const neighbour = neighbours.find(request.ip(spec.ip));
    if (!neighbour) throw request.error('ENOENT', 'the interface has no such neighbour');
    neighbours.delete(neighbour);
  }

  /** Reports entries and their states, but not the turn to stale. Gives a function that ends it. */
  subscribe(listener: (change: Change<NeighbourInfo>) => void): () => void {
    return subscribe(this.ip.neighbourChanges, describe, listener);
  }

  private put(verb: 'add' | 'replace', spec: NeighbourSpec): void {
    const request = new Request(this.ip, `${verb} neighbour`, `${spec.ip} on ${spec.interface}`);
    const { neighbours } = request.iface(spec.interface);
    const ip = request.ip(spec.ip);
    const mac = request.mac(spec.mac);
    if (isUnspecified(ip) || !this.ip.isUnicast(ip)) {
      throw request.error('EINVAL', 'a neighbour has a unicast address');
    }
    if (verb === 'add' && neighbours.find(ip)?.state === 'permanent') {
      throw request.error('EEXIST', 'the interface has a permanent entry for that address');
    }
    neighbours.pin(ip, mac);
  }
}
