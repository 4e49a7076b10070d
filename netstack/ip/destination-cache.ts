// What routers have told us about single destinations: a smaller MTU (RFC 1191, RFC 8201) or a
// better first hop (RFC 1122 3.2.2.2, RFC 4861 8).
import { Claim } from '../core/budget.js';
import type { Ip } from '../wire/ip-address.js';
import type { Interface } from './interface.js';
import type { IpLayer } from './layer.js';
import type { Route } from './route-table.js';

const MAX_DESTINATIONS = 1024;
const DESTINATION_COST = 256;
/** After this long a larger packet, or the route's own gateway, is tried again. */
const LIFETIME = 600_000;

export interface Destination {
  mtu: number;
  /** The first hop to take in place of that of `route`. */
  redirect: { route: Route; gateway: Ip } | null;
  expires: number;
}

export class DestinationCache {
  /** Oldest first. */
  private readonly entries = new Map<Ip, Destination>();

  constructor(private readonly ip: IpLayer) {}

  find(ip: Ip): Destination | undefined {
    const entry = this.entries.get(ip);
    if (entry === undefined || entry.expires > this.ip.core.now) return entry;
    this.delete(ip);
    return undefined;
  }

  nextHop(route: Route, destination: Ip): Ip {
    const redirect = this.find(destination)?.redirect;
    return redirect?.route === route ? redirect.gateway : (route.gateway ?? destination);
  }

  lowerMtu(ip: Ip, mtu: number): void {
    if (mtu >= (this.find(ip)?.mtu ?? Infinity)) return;
    this.ip.core.counters.ipPathMtuReductions++;
    this.update(ip, { mtu });
  }

  /** Follows a redirect if it comes from the present first hop, and else counts it as dropped. */
  redirect(iface: Interface, router: Ip, destination: Ip, gateway: Ip): boolean {
    const { ip } = this;
    const { redirects, forwarding } = iface.settings;
    const route = ip.routeTable.lookup(destination, null);
    const believable =
      redirects &&
      !forwarding &&
      route?.iface === iface &&
      route.gateway !== null &&
      this.nextHop(route, destination) === router &&
      ip.isUnicast(gateway) &&
      !ip.isLocal(gateway) &&
      (typeof gateway === 'bigint' || iface.addresses.some((address) => address.covers(gateway)));
    if (believable) this.update(destination, { redirect: { route, gateway } });
    else ip.core.drop('icmpBadRedirect');
    return believable;
  }

  /** Undoes the redirects to a gateway that has stopped answering. */
  forgetGateway(gateway: Ip): void {
    for (const entry of this.entries.values()) {
      if (entry.redirect?.gateway !== gateway) continue;
      entry.redirect = null;
      this.ip.invalidate();
    }
  }

  close(): void {
    for (const ip of this.entries.keys()) this.delete(ip);
  }

  private update(ip: Ip, news: Partial<Destination>): void {
    const { entries } = this;
    const { budget, now } = this.ip.core;
    const known = this.find(ip);
    this.delete(ip);
    this.ip.invalidate();
    // A connection cannot go on without its path's MTU.
    while (entries.size >= MAX_DESTINATIONS || !budget.take(DESTINATION_COST, Claim.Essential)) {
      const [oldest] = entries.keys();
      if (oldest === undefined) return;
      this.delete(oldest);
    }
    entries.set(ip, { mtu: Infinity, redirect: null, ...known, ...news, expires: now + LIFETIME });
  }

  private delete(ip: Ip): void {
    if (this.entries.delete(ip)) this.ip.core.budget.give(DESTINATION_COST);
  }
}
