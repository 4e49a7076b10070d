// The routes of both families, and the longest-prefix match over them.
import type { Timer } from '../core/timers.js';
import { familyOf, networkOf, type Family, type Ip } from '../wire/ip-address.js';
import { Changes } from './changes.js';
import type { Interface } from './interface.js';
import type { IpLayer } from './layer.js';

/** Added through the API, leased, implied by an address's prefix, or learned from an IPv6 router. */
export type RouteOrigin = 'static' | 'dhcp' | 'address' | 'advertisement';

export interface Route {
  readonly network: Ip;
  readonly prefixLength: number;
  readonly iface: Interface;
  /** Null if the network is on the link. */
  readonly gateway: Ip | null;
  /** The source address to prefer. */
  readonly source: Ip | null;
  readonly metric: number;
  /** Infinity leaves it to the link. */
  readonly mtu: number;
  readonly origin: RouteOrigin;
  /** Deletes an advertised route when its lifetime ends. */
  timer?: Timer;
}

/** The routes with one prefix length, by network, lowest metric first. */
interface Level {
  readonly prefixLength: number;
  readonly networks: Map<Ip, Route[]>;
}

export class RouteTable {
  readonly changes = new Changes<Route>();
  readonly all = new Set<Route>();
  /** Longest prefix first. */
  private readonly levels: Record<Family, Level[]> = { 4: [], 6: [] };

  constructor(private readonly ip: IpLayer) {}

  /** The routes to exactly this prefix. */
  at(network: Ip, prefixLength: number): readonly Route[] {
    return this.level(network, prefixLength)?.networks.get(network) ?? [];
  }

  add(route: Route): void {
    const { network, prefixLength } = route;
    let level = this.level(network, prefixLength);
    if (level === undefined) {
      const levels = this.levels[familyOf(network)];
      levels.push((level = { prefixLength, networks: new Map<Ip, Route[]>() }));
      levels.sort((a, b) => b.prefixLength - a.prefixLength);
    }
    const routes = [...this.at(network, prefixLength), route].sort((a, b) => a.metric - b.metric);
    level.networks.set(network, routes);
    this.all.add(route);
    this.ip.invalidate();
    this.changes.emit('add', route);
  }

  delete(route: Route): void {
    const { network, prefixLength } = route;
    const level = this.level(network, prefixLength);
    if (level === undefined || !this.all.delete(route)) return;
    const others = this.at(network, prefixLength).filter((other) => other !== route);
    if (others.length > 0) level.networks.set(network, others);
    else level.networks.delete(network);
    const family = familyOf(network);
    this.levels[family] = this.levels[family].filter(({ networks }) => networks.size > 0);
    route.timer?.cancel();
    this.ip.invalidate();
    this.changes.emit('delete', route);
  }

  deleteWhere(doomed: (route: Route) => boolean): void {
    for (const route of [...this.all].filter(doomed)) this.delete(route);
  }

  /** With `via`, looks only at the routes through that interface. */
  lookup(destination: Ip, via: Interface | null): Route | null {
    const levels = this.levels[familyOf(destination)];
    for (let i = 0; i < levels.length; i++) {
      const routes = levels[i].networks.get(networkOf(destination, levels[i].prefixLength));
      const route = routes === undefined ? null : choose(routes, via);
      if (route !== null) return route;
    }
    return null;
  }

  private level(network: Ip, prefixLength: number): Level | undefined {
    return this.levels[familyOf(network)].find((level) => level.prefixLength === prefixLength);
  }
}

/**
 * Takes the first route that works. If no gateway answers, they take turns (RFC 4861 6.3.6,
 * RFC 1122 3.3.1.4); a link without a carrier comes last.
 */
function choose(routes: readonly Route[], via: Interface | null): Route | null {
  let best = null;
  let bestFailedAt = Infinity;
  for (const route of routes) {
    const { iface, gateway } = route;
    if (!iface.settings.up || (via !== null && iface !== via)) continue;
    let failedAt = Infinity;
    if (iface.link.up) failedAt = gateway === null ? -Infinity : iface.neighbours.failedAt(gateway);
    if (best === null || failedAt < bestFailedAt) {
      best = route;
      bestFailedAt = failedAt;
    }
  }
  return best;
}
