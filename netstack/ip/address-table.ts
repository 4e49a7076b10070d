// The addresses of all interfaces: their states and lifetimes, and the choice of a source.
import type { Timer } from '../core/timers.js';
import {
  bitsOf,
  familyOf,
  isLinkLocal,
  isLoopback,
  isMulticast,
  LIMITED_BROADCAST,
  networkOf,
  scopeOf,
  type Ip,
} from '../wire/ip-address.js';
import { FIRST_GLOBAL, LINK_LOCAL_PREFIX, solicitedNode } from '../wire/ipv6.js';
import { AddressClaim } from './address-claim.js';
import { Changes } from './changes.js';
import type { Interface } from './interface.js';
import type { IpLayer } from './layer.js';
import type { Route } from './route-table.js';

/** The states of RFC 4862 2, and that of an address which another host turned out to have. */
export type AddressState = 'tentative' | 'preferred' | 'deprecated' | 'duplicate';
export type AddressOrigin = 'static' | 'dhcp' | 'link-local' | 'slaac';

export class Address {
  state: AddressState = 'preferred';
  validUntil = Infinity;
  preferredUntil = Infinity;
  timer: Timer | null = null;
  /** The route to the address's own prefix. */
  route: Route | null = null;
  /** The subnet's broadcast address. Neither IPv6 nor a /31 (RFC 3021) has one. */
  readonly broadcast: number | null;
  readonly claim = new AddressClaim(this);

  constructor(
    readonly iface: Interface,
    readonly ip: Ip,
    readonly prefixLength: number,
    readonly origin: AddressOrigin,
  ) {
    this.broadcast =
      typeof ip === 'number' && prefixLength < 31 ? ip | (-1 >>> prefixLength) : null;
  }

  /** Whether packets may come to it and go from it. */
  get assigned(): boolean {
    return this.state === 'preferred' || this.state === 'deprecated';
  }

  covers(ip: Ip): boolean {
    const { prefixLength } = this;
    if (typeof ip !== typeof this.ip) return false;
    return networkOf(ip, prefixLength) === networkOf(this.ip, prefixLength);
  }
}

export class AddressTable {
  readonly changes = new Changes<Address>();
  private readonly assigned = new Map<Ip, Address>();
  private readonly broadcasts = new Map<Ip, Interface>();

  constructor(private readonly ip: IpLayer) {}

  /** The assigned address, on whichever interface. */
  find(ip: Ip): Address | undefined {
    return this.assigned.get(ip);
  }

  /** Whether the address is ours as seen from `iface`. Any interface answers for all, as in Linux. */
  owns(ip: Ip, iface: Interface | null): boolean {
    if (!this.assigned.has(ip)) return isLoopback(ip);
    if (iface === null || iface.isLoopback || !isLinkLocal(ip)) return true;
    return iface.findAddress(ip)?.assigned === true;
  }

  /** The interface whose subnet has this broadcast address. */
  findBroadcast(ip: Ip): Interface | undefined {
    return this.broadcasts.get(ip);
  }

  isUnicast(ip: Ip): boolean {
    return !isMulticast(ip) && ip !== LIMITED_BROADCAST && !this.broadcasts.has(ip);
  }

  /** A quick test that most sources pass: whether it is plainly the address of one other host. */
  isOrdinaryPeer(ip: Ip): boolean {
    if (typeof ip === 'number') {
      const first = ip >>> 24;
      if (first === 0 || first === 127 || first >= 224 || this.broadcasts.has(ip)) return false;
    } else if (ip < FIRST_GLOBAL || ip >= LINK_LOCAL_PREFIX) {
      return false;
    }
    return !this.assigned.has(ip);
  }

  add(address: Address): void {
    const { iface, ip, prefixLength } = address;
    iface.addresses = [...iface.addresses, address];
    this.reindex();
    this.changes.emit('add', address);
    if (iface.isLoopback) return;
    // An advertisement says separately whether its prefix is on the link (RFC 5942 4).
    if (address.origin !== 'slaac' && prefixLength < bitsOf(ip)) {
      address.route = {
        network: networkOf(ip, prefixLength),
        prefixLength,
        iface,
        gateway: null,
        source: null,
        metric: 0,
        mtu: Infinity,
        origin: 'address',
      };
      const twin = iface.addresses.find(
        (other) => other !== address && sharesRoute(other, address),
      );
      if (twin) address.route = twin.route;
      else this.ip.routeTable.add(address.route);
    }
    if (typeof ip === 'bigint') iface.groups.join(solicitedNode(ip));
    address.claim.restart();
  }

  delete(address: Address): void {
    const { iface, ip, route } = address;
    iface.addresses = iface.addresses.filter((other) => other !== address);
    address.timer?.cancel();
    address.claim.stop();
    this.reindex();
    this.changes.emit('delete', address);
    if (route !== null && !iface.addresses.some((other) => other.route === route)) {
      this.ip.routeTable.delete(route);
    }
    if (!this.assigned.has(ip)) this.ip.routeTable.deleteWhere(({ source }) => source === ip);
    if (typeof ip === 'bigint' && !iface.isLoopback) iface.groups.leave(solicitedNode(ip));
  }

  /** Puts the address to use, or keeps it there, in the state that its lifetime gives. */
  assign(address: Address): void {
    this.setState(address, address.preferredUntil > this.ip.core.now ? 'preferred' : 'deprecated');
  }

  setState(address: Address, state: AddressState): void {
    if (address.state === state) return;
    address.state = state;
    this.reindex();
    this.changes.emit('change', address);
  }

  /** The lifetimes are in milliseconds from now. */
  setLifetimes(address: Address, valid: number, preferred: number): void {
    const { now } = this.ip.core;
    address.validUntil = now + valid;
    address.preferredUntil = now + Math.min(preferred, valid);
    this.age(address);
  }

  /** The best address of `iface` for a packet to `destination` by way of `nextHop`. */
  selectSource(iface: Interface, destination: Ip, nextHop: Ip): Ip | null {
    const family = familyOf(destination);
    let best = null;
    let bestRank = -1;
    for (const address of iface.addresses) {
      if (!address.assigned || familyOf(address.ip) !== family) continue;
      const rank =
        family === 4 ? Number(address.covers(nextHop)) : rank6(address, destination as bigint);
      if (rank > bestRank) {
        best = address.ip;
        bestRank = rank;
      }
    }
    return best;
  }

  private age(address: Address): void {
    const { core } = this.ip;
    const { validUntil, preferredUntil } = address;
    if (validUntil <= core.now) return this.delete(address);
    if (address.assigned) this.assign(address);
    const next = preferredUntil > core.now ? preferredUntil : validUntil;
    if (next === Infinity) address.timer?.cancel();
    else (address.timer ??= core.timer(() => this.age(address))).set(next);
  }

  private reindex(): void {
    this.assigned.clear();
    this.broadcasts.clear();
    for (const iface of this.ip.interfaces.all) {
      for (const address of iface.addresses) {
        if (address.assigned) this.assigned.set(address.ip, address);
        if (address.broadcast !== null && !iface.isLoopback) {
          this.broadcasts.set(address.broadcast, iface);
        }
      }
    }
    this.ip.invalidate();
  }
}

function sharesRoute(a: Address, b: Address): boolean {
  return a.route !== null && a.prefixLength === b.prefixLength && a.covers(b.ip);
}

/**
 * Rules 2, 3 and 8 of RFC 6724 5, weightiest first: the smallest scope that reaches, not
 * deprecated, the longest common prefix. An address that does not reach ranks -1.
 */
function rank6({ ip, state, prefixLength }: Address, destination: bigint): number {
  const scope = scopeOf(ip as bigint);
  // A group of wide scope may still have members on the link, and a site-local address may be translated.
  const reaches = scope >= scopeOf(destination);
  if (!reaches && isLinkLocal(ip) && !isMulticast(destination)) return -1;
  const difference = (ip as bigint) ^ destination;
  const common = Math.min(128 - difference.toString(2).length, prefixLength);
  return ((reaches ? 31 - scope : scope) << 9) | (state === 'preferred' ? 256 : 0) | common;
}
