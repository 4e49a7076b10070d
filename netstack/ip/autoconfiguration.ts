// Brings IPv6 up on an interface: the link-local address, and from router advertisements the
// routes, addresses and DNS settings (RFC 4861 6.3, RFC 4862 5, RFC 8106).
import type { Timer } from '../core/timers.js';
import { interfaceIdentifier, NO_MAC } from '../wire/ethernet.js';
import {
  isIpv4Mapped,
  isLinkLocal,
  isLoopback,
  isMulticast,
  networkOf,
  type Ip,
} from '../wire/ip-address.js';
import { DEFAULT_HOP_LIMIT } from '../wire/ip-header.js';
import { ALL_ROUTERS, IPV6_MIN_MTU, LINK_LOCAL_PREFIX } from '../wire/ipv6.js';
import type {
  Advertised,
  NdpMessageOf,
  PrefixInformation,
  ROUTER_ADVERTISEMENT,
} from '../wire/ndp.js';
import { Address, type AddressOrigin } from './address-table.js';
import type { Interface } from './interface.js';
import { solicitRouters } from './ndp.js';
import type { Route } from './route-table.js';

type Advertisement = NdpMessageOf<typeof ROUTER_ADVERTISEMENT>;

const MAX_RTR_SOLICITATION_DELAY = 1000;
const RTR_SOLICITATION_INTERVAL = 4000;
const MAX_RTR_SOLICITATIONS = 3;
const MAX_REACHABLE_TIME = 3_600_000;
const TWO_HOURS = 7_200_000;
const ADVERTISED_METRIC = 1024;

/** What routers can make one interface remember. */
const MAX_ADDRESSES = 16;
/** Routers and on-link prefixes are counted apart, so that neither kind crowds out the other. */
const MAX_ROUTES = 16;
const MAX_DNS_ENTRIES = 8;

/** Values with the time at which each expires, in the order in which they were first heard. */
class Expiring<T> {
  private readonly entries = new Map<T, number>();

  current(now: number): T[] {
    for (const [value, expires] of this.entries) if (expires <= now) this.entries.delete(value);
    return [...this.entries.keys()];
  }

  /** Returns false if there is no room. */
  update({ value, lifetime }: Advertised<T>, now: number): boolean {
    const full = this.current(now).length >= MAX_DNS_ENTRIES && !this.entries.has(value);
    if (!full) this.entries.set(value, now + lifetime);
    return !full;
  }
}

export class Autoconfiguration {
  dns: { servers: Expiring<bigint>; search: Expiring<string> } | null = null;
  private timer: Timer | null = null;
  private startsAt = 0;
  private started = false;
  private solicitations = 0;
  private inRouterGroup = false;

  constructor(private readonly iface: Interface) {}

  /** How long until the interface may send its first IPv6 message. */
  get quietTime(): number {
    return Math.max(0, this.startsAt - this.iface.core.now);
  }

  private get listens(): boolean {
    const { autoconfigure, forwarding } = this.iface.settings;
    return autoconfigure && !forwarding;
  }

  /** Begins after a random delay (RFC 4862 5.4.2), which also keeps the work out of the boot. */
  restart(): void {
    const { iface } = this;
    const { core } = iface;
    this.stop();
    if (iface.isLoopback) return;
    if (!iface.speaksIpv6 || !this.listens) this.forget();
    if (this.inRouterGroup !== (iface.speaksIpv6 && iface.settings.forwarding)) {
      this.inRouterGroup = !this.inRouterGroup;
      if (this.inRouterGroup) iface.groups.join(ALL_ROUTERS);
      else iface.groups.leave(ALL_ROUTERS);
    }
    if (!iface.running) return;
    this.started = false;
    this.solicitations = 0;
    this.startsAt = core.now + core.random.below(MAX_RTR_SOLICITATION_DELAY);
    (this.timer ??= core.timer(() => this.step())).set(this.startsAt);
  }

  stop(): void {
    this.timer?.cancel();
  }

  receive(router: bigint, advertisement: Advertisement): void {
    const { iface } = this;
    const { core, neighbours } = iface;
    if (!this.listens) return core.drop('ndpNotForUs');
    const { sourceMac, routerLifetime } = advertisement;
    if (routerLifetime > 0) this.solicitations = MAX_RTR_SOLICITATIONS;

    const neighbour =
      sourceMac === NO_MAC ? neighbours.find(router) : neighbours.learn(router, sourceMac);
    if (neighbour) neighbour.isRouter = true;
    this.takeParameters(advertisement);
    this.updateRoute(0n, 0, router, routerLifetime);
    for (const prefix of advertisement.prefixes) this.takePrefix(prefix);

    const dns = (this.dns ??= { servers: new Expiring(), search: new Expiring() });
    for (const server of advertisement.dnsServers) {
      if (isRemoteUnicast(server.value) && !dns.servers.update(server, core.now)) this.overflow();
    }
    for (const domain of advertisement.searchDomains) {
      if (!dns.search.update(domain, core.now)) this.overflow();
    }
  }

  /** The neighbour says that it is no router (RFC 4861 7.2.5). */
  forgetRouter(router: bigint): void {
    this.updateRoute(0n, 0, router, 0);
  }

  private step(): void {
    const { iface } = this;
    if (!this.started) {
      this.started = true;
      iface.groups.setFilter();
      if (!iface.speaksIpv6) return;
      iface.neighbours.varyReachableTime();
      if (!iface.addresses.some(({ origin }) => origin === 'link-local')) {
        const ip = LINK_LOCAL_PREFIX | interfaceIdentifier(iface.mac);
        if (!iface.findAddress(ip)) this.addAddress(ip, 'link-local');
      }
    }
    if (!this.listens || this.solicitations++ >= MAX_RTR_SOLICITATIONS) return;
    solicitRouters(iface);
    this.timer?.set(iface.core.now + RTR_SOLICITATION_INTERVAL);
  }

  /** Drops what routers said, and with IPv6 off everything of that family. */
  private forget(): void {
    const { iface } = this;
    const { addressTable, routeTable } = iface.ip;
    const off = (ip: Ip): boolean => typeof ip === 'bigint' && !iface.speaksIpv6;
    for (const address of iface.addresses) {
      if (address.origin === 'slaac' || off(address.ip)) addressTable.delete(address);
    }
    routeTable.deleteWhere(
      (route) => route.iface === iface && (route.origin === 'advertisement' || off(route.network)),
    );
    iface.advertisedMtu = Infinity;
    iface.advertisedHopLimit = DEFAULT_HOP_LIMIT;
    this.dns = null;
  }

  /** A zero means that the router has no opinion. */
  private takeParameters({ hopLimit, mtu, reachableTime, retransTimer }: Advertisement): void {
    const { iface } = this;
    const { neighbours, advertisedMtu, advertisedHopLimit } = iface;
    if (hopLimit !== 0) iface.advertisedHopLimit = hopLimit;
    if (mtu >= IPV6_MIN_MTU && mtu <= iface.mtu) iface.advertisedMtu = mtu;
    if (iface.advertisedMtu !== advertisedMtu || iface.advertisedHopLimit !== advertisedHopLimit) {
      iface.ip.invalidate();
    }
    // The bounds keep a router from making us flood the link, or hold packets for weeks.
    if (reachableTime !== 0)
      neighbours.varyReachableTime(clamp(reachableTime, 1000, MAX_REACHABLE_TIME));
    if (retransTimer !== 0) neighbours.retransTimer[6] = clamp(retransTimer, 100, 60_000);
  }

  /** RFC 4861 6.3.4 and RFC 4862 5.5.3. */
  private takePrefix(information: PrefixInformation): void {
    const { iface } = this;
    const { prefixLength, validLifetime, preferredLifetime } = information;
    const prefix = networkOf(information.prefix, prefixLength) as bigint;
    if (isLinkLocal(prefix) || isMulticast(prefix)) return;
    if (information.onLink) this.updateRoute(prefix, prefixLength, null, validLifetime);
    if (!information.autonomous || prefixLength !== 64 || preferredLifetime > validLifetime) return;

    const { addressTable } = iface.ip;
    const formed = iface.addresses.filter(({ origin }) => origin === 'slaac');
    const known = formed.find((address) => address.covers(prefix));
    if (known) {
      // One forged advertisement must not be able to take the address away.
      const floor = Math.min(known.validUntil - iface.core.now, TWO_HOURS);
      return addressTable.setLifetimes(known, Math.max(validLifetime, floor), preferredLifetime);
    }
    const ip = prefix | interfaceIdentifier(iface.mac);
    if (validLifetime === 0 || prefix === 0n || iface.findAddress(ip)) return;
    if (formed.length >= MAX_ADDRESSES) return this.overflow();
    addressTable.setLifetimes(this.addAddress(ip, 'slaac'), validLifetime, preferredLifetime);
  }

  private addAddress(ip: bigint, origin: AddressOrigin): Address {
    const address = new Address(this.iface, ip, 64, origin);
    address.state = 'tentative';
    this.iface.ip.addressTable.add(address);
    return address;
  }

  private updateRoute(
    network: bigint,
    prefixLength: number,
    gateway: bigint | null,
    lifetime: number,
  ): void {
    const { iface } = this;
    const { core, routeTable } = iface.ip;
    const learned = (route: Route): boolean =>
      route.iface === iface && route.origin === 'advertisement';
    const known = routeTable
      .at(network, prefixLength)
      .find((route) => learned(route) && route.gateway === gateway);
    if (lifetime === 0) {
      if (known) routeTable.delete(known);
      return;
    }
    if (known) return known.timer?.set(core.now + lifetime);
    const alike = (route: Route): boolean =>
      learned(route) && (route.gateway === null) === (gateway === null);
    if ([...routeTable.all].filter(alike).length >= MAX_ROUTES) return this.overflow();

    const timer = core.timer(() => routeTable.delete(route));
    timer.set(core.now + lifetime);
    const route: Route = {
      network,
      prefixLength,
      iface,
      gateway,
      source: null,
      metric: ADVERTISED_METRIC,
      mtu: Infinity,
      origin: 'advertisement',
      timer,
    };
    routeTable.add(route);
  }

  private overflow(): void {
    this.iface.core.counters.ndpAdvertisedOverflows++;
  }
}

const clamp = (value: number, low: number, high: number): number =>
  Math.min(Math.max(value, low), high);

const isRemoteUnicast = (ip: bigint): boolean =>
  ip !== 0n && !isLoopback(ip) && !isMulticast(ip) && !isIpv4Mapped(ip);
