// `stack.routes`: the route table, and which way an address would take.
import type { Interface } from '../ip/interface.js';
import type { IpLayer } from '../ip/layer.js';
import type { Route } from '../ip/route-table.js';
import { findWay } from '../ip/routing.js';
import {
  familyOf,
  formatIp,
  isLinkLocal,
  isUnspecified,
  networkOf,
  unspecified,
  type Ip,
} from '../wire/ip-address.js';
import { IPV4_MIN_MTU } from '../wire/ipv4.js';
import { IPV6_MIN_MTU } from '../wire/ipv6.js';
import { Request, subscribe, type Change } from './request.js';

export interface RouteSpec {
  /** '10.1.0.0/16', one address, or 'default' in the family of the gateway. */
  destination: string;
  /** With none, the destination is on the link. */
  gateway?: string | null;
  /** By default the one whose subnet holds the gateway. */
  interface?: string;
  /** Of routes to one prefix the lowest that works is taken. 0 by default. */
  metric?: number;
  /** The source address for sockets that are not bound to one. */
  source?: string | null;
  mtu?: number | null;
  /** Takes the gateway to be on the interface's link although no route says so. */
  onLink?: boolean;
}

/** It can be passed back as a `RouteSpec`. */
export interface RouteInfo {
  destination: string;
  family: 4 | 6;
  gateway: string | null;
  interface: string;
  metric: number;
  source: string | null;
  mtu: number | null;
  /** Added through this API, leased, implied by an address's prefix, or learned from an IPv6 router. */
  origin: 'static' | 'dhcp' | 'address' | 'advertisement';
}

/** The way that a packet would take now. */
export interface RouteLookup {
  interface: string;
  gateway: string | null;
  source: string;
  /** The path's MTU, as far as it is known. */
  mtu: number;
}

const KEYS = ['destination', 'gateway', 'interface', 'metric', 'source', 'mtu', 'onLink'];

function describe(route: Route): RouteInfo {
  const { network, gateway, source, metric, mtu, origin } = route;
  return {
    destination: `${formatIp(network)}/${route.prefixLength}`,
    family: familyOf(network),
    gateway: gateway === null ? null : formatIp(gateway),
    interface: route.iface.name,
    metric,
    source: source === null ? null : formatIp(source),
    mtu: mtu === Infinity ? null : mtu,
    origin,
  };
}

/** The parts of a spec that tell one route from another. */
interface Selector {
  network: Ip;
  prefixLength: number;
  gateway: Ip | null;
  iface: Interface | null;
}

export class Routes {
  /** @internal */
  constructor(private readonly ip: IpLayer) {}

  list(): RouteInfo[] {
    return [...this.ip.routeTable.all].map(describe);
  }

  add(spec: RouteSpec): RouteInfo {
    return this.addAs('static', spec);
  }

  /** @internal */
  addAs(origin: 'static' | 'dhcp', spec: RouteSpec): RouteInfo {
    const { routeTable } = this.ip;
    const request = new Request(this.ip, 'add route', spec.destination);
    const route = { ...this.read(request, spec), origin };
    const same = ({ iface, gateway, metric }: Route): boolean =>
      iface === route.iface && gateway === route.gateway && metric === route.metric;
    if (routeTable.at(route.network, route.prefixLength).some(same)) {
      throw request.error('EEXIST', 'the table has that route');
    }
    routeTable.add(route);
    return describe(route);
  }

  /** Adds the route in place of those with its destination and metric, and its interface if given. */
  replace(spec: RouteSpec): RouteInfo {
    const { routeTable } = this.ip;
    const route = this.read(new Request(this.ip, 'replace route', spec.destination), spec);
    for (const old of routeTable.at(route.network, route.prefixLength)) {
      const sameInterface = spec.interface === undefined || old.iface === route.iface;
      if (old.metric === route.metric && sameInterface) routeTable.delete(old);
    }
    routeTable.add(route);
    return describe(route);
  }

  /** Deletes the first route with the destination, and the gateway, interface and metric if given. */
  delete(spec: RouteSpec): void {
    const request = new Request(this.ip, 'delete route', spec.destination);
    const { network, prefixLength, gateway, iface } = readSelector(request, spec);
    const matches = (route: Route): boolean =>
      (spec.gateway === undefined || route.gateway === gateway) &&
      (iface === null || route.iface === iface) &&
      (spec.metric === undefined || route.metric === spec.metric);
    const route = this.ip.routeTable.at(network, prefixLength).find(matches);
    if (!route) throw request.error('ENOENT', 'the table has no such route');
    this.ip.routeTable.delete(route);
  }

  /** Throws the error that a socket would get, such as ENETUNREACH, if there is no way. */
  lookup(address: string): RouteLookup {
    const request = new Request(this.ip, 'look up route', address);
    const [destination, via] = request.zonedIp(address);
    const way = findWay(this.ip, null, destination, via?.name ?? '');
    if (typeof way === 'string') throw request.error(way);
    return {
      interface: way.iface.name,
      gateway: way.nextHop === destination ? null : formatIp(way.nextHop),
      source: formatIp(way.source),
      mtu: way.mtu,
    };
  }

  /** Reports new and removed routes. Gives a function that ends it. */
  subscribe(listener: (change: Change<RouteInfo>) => void): () => void {
    return subscribe(this.ip.routeTable.changes, describe, listener);
  }

  private read(request: Request, spec: RouteSpec): Route {
    const { network, prefixLength, gateway, iface: named } = readSelector(request, spec);
    const iface = gateway === null ? named : this.reach(request, gateway, named, spec.onLink);
    if (iface === null) throw request.error('EINVAL', 'a route needs a gateway or an interface');
    if (iface.isLoopback) throw request.error('EINVAL', 'no route leads through loopback');
    const family = familyOf(network);
    if (family === 6 && !iface.speaksIpv6) {
      throw request.error('EAFNOSUPPORT', `IPv6 is off on ${iface.name}`);
    }

    const { metric = 0, mtu = null, source: sourceText = null } = spec;
    const source = sourceText === null ? null : request.ip(sourceText);
    if (source !== null && (familyOf(source) !== family || !this.ip.addressTable.find(source))) {
      throw request.error(
        'EADDRNOTAVAIL',
        `${sourceText} is not one of our IPv${family} addresses`,
      );
    }
    const minMtu = family === 4 ? IPV4_MIN_MTU : IPV6_MIN_MTU;
    return {
      network,
      prefixLength,
      iface,
      gateway,
      source,
      metric: request.integer('metric', metric, 0, 2 ** 32 - 1),
      mtu: mtu === null ? Infinity : request.integer('mtu', mtu, minMtu, 65535),
      origin: 'static',
    };
  }

  /** The interface on whose link the gateway is. */
  private reach(request: Request, gateway: Ip, named: Interface | null, onLink = false): Interface {
    const { ip } = this;
    const text = formatIp(gateway);
    if (isUnspecified(gateway) || !ip.isUnicast(gateway) || ip.addressTable.owns(gateway, named)) {
      throw request.error('EINVAL', `the gateway ${text} is not the address of another host`);
    }
    if (onLink || isLinkLocal(gateway)) {
      if (named !== null) return named;
      throw request.error('EINVAL', `say which interface the gateway ${text} is on`);
    }
    const [direct] = [...ip.routeTable.all]
      .filter((route) => route.gateway === null && (named === null || route.iface === named))
      .filter(
        ({ network, prefixLength }) =>
          familyOf(network) === familyOf(gateway) && networkOf(gateway, prefixLength) === network,
      )
      .sort((a, b) => b.prefixLength - a.prefixLength || a.metric - b.metric);
    if (direct) return direct.iface;
    throw request.error(
      'ENETUNREACH',
      `the gateway ${text} is in no subnet of ${named?.name ?? 'any interface'}; add an address first, or give interface and onLink`,
    );
  }
}

function readSelector(request: Request, spec: RouteSpec): Selector {
  request.onlyKeys(spec, 'origin' in spec ? [...KEYS, 'origin', 'family'] : KEYS);
  const { destination, gateway: gatewayText = null } = spec;
  const [gateway, zone] = gatewayText === null ? [null, null] : request.zonedIp(gatewayText);
  const iface = spec.interface === undefined ? zone : request.iface(spec.interface);
  const { ip, prefixLength } =
    destination === 'default'
      ? { ip: unspecified(familyOf(gateway ?? 0)), prefixLength: 0 }
      : request.prefix(destination);
  const network = networkOf(ip, prefixLength);
  if (network !== ip) {
    const meant = `${formatIp(network)}/${prefixLength}`;
    throw request.error('EINVAL', `the destination has host bits set; its network is ${meant}`);
  }
  if (gateway !== null && familyOf(gateway) !== familyOf(network)) {
    throw request.error('EINVAL', 'the gateway and the destination are of different families');
  }
  return { network, prefixLength, gateway, iface };
}
