// Finds the way for a packet of our own: its interface, next hop, source address and MTU.
import type { ErrorCode } from '../core/errors.js';
import { BROADCAST_MAC, multicastMac, NO_MAC, type Mac } from '../wire/ethernet.js';
import {
  familyOf,
  isLinkLocal,
  isLoopback,
  isMulticast,
  isUnspecified,
  LIMITED_BROADCAST,
  type Ip,
} from '../wire/ip-address.js';
import type { Interface } from './interface.js';
import type { IpLayer } from './layer.js';

export interface Way {
  readonly iface: Interface;
  readonly source: Ip;
  readonly nextHop: Ip;
  /** The hardware address if it follows from the destination, else NO_MAC. */
  readonly mac: Mac;
  readonly mtu: number;
  /** When what routers said of the destination is forgotten. */
  readonly expires: number;
}

/** `zone`, unless it is '', names the interface to leave by. */
export function findWay(
  ip: IpLayer,
  source: Ip | null,
  destination: Ip,
  zone: string,
): Way | ErrorCode {
  const { addressTable, destinations } = ip;
  const via = zone === '' ? null : ip.interfaces.find(zone);
  if (via === undefined) return 'ENODEV';
  if (isUnspecified(destination)) return 'EINVAL';
  if (source !== null) {
    if (typeof source !== typeof destination) return 'EAFNOSUPPORT';
    if (!addressTable.owns(source, via)) return 'EADDRNOTAVAIL';
  }
  if (addressTable.owns(destination, via)) return wayToSelf(ip, source, destination);
  if (source !== null && isLoopback(source) && !isMulticast(destination)) return 'ENETUNREACH';
  if (!addressTable.isUnicast(destination)) return wayToMany(ip, source, destination, via);

  const route = ip.routeTable.lookup(destination, via);
  if (route === null) return 'ENETUNREACH';
  const { iface } = route;
  if (via === null && isLinkLocal(destination) && isAmbiguous(ip)) return 'EINVAL';
  const nextHop = destinations.nextHop(route, destination);
  source ??= route.source ?? addressTable.selectSource(iface, destination, nextHop);
  if (source === null) return 'EADDRNOTAVAIL';
  const known = destinations.find(destination);
  const mtu = Math.min(iface.mtuFor(familyOf(destination)), route.mtu, known?.mtu ?? Infinity);
  return { iface, source, nextHop, mac: NO_MAC, mtu, expires: known?.expires ?? Infinity };
}

/** With one link, a link-local address needs no zone. */
function isAmbiguous(ip: IpLayer): boolean {
  return ip.interfaces.all.filter((iface) => !iface.isLoopback && iface.speaksIpv6).length > 1;
}

function wayToSelf(ip: IpLayer, source: Ip | null, destination: Ip): Way | ErrorCode {
  const iface = ip.interfaces.loopback;
  if (!iface.settings.up) return 'ENETDOWN';
  // As in Linux, all of 127/8 is reached from 127.0.0.1.
  source ??= typeof destination === 'number' && isLoopback(destination) ? 0x7f00_0001 : destination;
  return { iface, source, nextHop: destination, mac: iface.mac, mtu: iface.mtu, expires: Infinity };
}

/** The interface for a broadcast or a group: the one that is routed to, or else the first that is up. */
export function defaultInterface(ip: IpLayer, destination: Ip): Interface | undefined {
  const able = (iface: Interface): boolean =>
    !iface.isLoopback && iface.settings.up && (typeof destination === 'number' || iface.speaksIpv6);
  return ip.routeTable.lookup(destination, null)?.iface ?? ip.interfaces.all.find(able);
}

function wayToMany(
  ip: IpLayer,
  source: Ip | null,
  destination: Ip,
  via: Interface | null,
): Way | ErrorCode {
  const { addressTable } = ip;
  const family = familyOf(destination);
  const iface =
    via ??
    addressTable.findBroadcast(destination) ??
    (source === null ? defaultInterface(ip, destination) : addressTable.find(source)?.iface);
  if (iface === undefined || (family === 6 && !iface.speaksIpv6)) return 'ENETUNREACH';
  if (!iface.settings.up) return 'ENETDOWN';
  source ??= addressTable.selectSource(iface, destination, destination);
  // A host that has no address yet may still ask for one (RFC 1122 3.2.1.3).
  if (source === null && destination === LIMITED_BROADCAST) source = 0;
  if (source === null) return 'EADDRNOTAVAIL';
  const mac = isMulticast(destination) ? multicastMac(destination) : BROADCAST_MAC;
  const known = ip.destinations.find(destination);
  const mtu = Math.min(iface.mtuFor(family), known?.mtu ?? Infinity);
  return { iface, source, nextHop: destination, mac, mtu, expires: known?.expires ?? Infinity };
}
