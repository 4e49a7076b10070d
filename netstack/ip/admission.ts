// Decides from a packet's two addresses whether it is for us, for someone else, or impossible.
import type { DropReason } from '../core/counters.js';
import {
  isIpv4Mapped,
  isLinkLocal,
  isLoopback,
  isMulticast,
  isUnspecified,
  LINK_SCOPE,
  scopeOf,
  type Ip,
} from '../wire/ip-address.js';
import { PROTOCOL_UDP } from '../wire/ip-header.js';
import type { Inbound } from './inbound.js';
import type { Interface } from './interface.js';
import type { IpLayer } from './layer.js';

export enum Verdict {
  Deliver,
  Forward,
  Dropped,
}

/** Puts the addresses, and what follows from them, in the record. Counts a packet that it drops. */
export function admit(ip: IpLayer, packet: Inbound, source: Ip, destination: Ip): Verdict {
  // A busy server hears one client after another, all at the same address.
  const known = destination === packet.destination && packet.admittedIn === ip.epoch;
  packet.source = source;
  packet.zone = '';
  if (known && ip.addressTable.isOrdinaryPeer(source)) return Verdict.Deliver;
  return examine(ip, packet, source, destination);
}

function examine(ip: IpLayer, packet: Inbound, source: Ip, destination: Ip): Verdict {
  const { iface } = packet;
  const table = ip.addressTable;
  packet.destination = destination;
  packet.unicast = !packet.toLinkGroup;
  packet.admittedIn = -1;

  if (!iface.settings.up) return drop(ip, 'linkDown');
  if (typeof source === 'bigint') {
    if (!iface.speaksIpv6) return drop(ip, 'ipv6Disabled');
    if (isImpossible6(source) || isImpossible6(destination as bigint)) return drop(ip, 'ipMartian');
    // What we send to ourselves comes by loopback, but belongs to the address's own interface.
    if (isLinkLocal(source)) {
      packet.zone = ((iface.isLoopback && table.find(source)?.iface) || iface).name;
    }
  }
  if (!iface.isLoopback && (isLoopback(destination) || !couldSend(ip, iface, source))) {
    return drop(ip, 'ipMartian');
  }

  if (table.owns(destination, iface)) {
    if (isUnspecified(source)) return drop(ip, 'ipMartian');
  } else if (isMulticast(destination)) {
    if (!iface.groups.has(destination)) return drop(ip, 'ipNotMember');
    packet.unicast = false;
  } else if (iface.isBroadcast(destination)) {
    packet.unicast = false;
  } else if (awaitsAddress(packet)) {
    packet.unicast = false;
    return Verdict.Deliver;
  } else {
    return iface.settings.forwarding && packet.unicast ? Verdict.Forward : drop(ip, 'ipNotForUs');
  }
  packet.admittedIn = ip.epoch;
  return Verdict.Deliver;
}

function drop(ip: IpLayer, reason: DropReason): Verdict {
  ip.core.drop(reason);
  return Verdict.Dropped;
}

/** Whether another host could have this address (RFC 1122 3.2.1.3, RFC 4291 2.7). */
function couldSend({ addressTable }: IpLayer, iface: Interface, source: Ip): boolean {
  return addressTable.isUnicast(source) && !addressTable.owns(source, iface);
}

/** IPv4-mapped addresses, and groups that reach less far than a link, are never on the wire. */
function isImpossible6(ip: bigint): boolean {
  return isIpv4Mapped(ip) || scopeOf(ip) < LINK_SCOPE;
}

/** A DHCP server may send to the address that it offers (RFC 2131 2). */
function awaitsAddress({ iface, destination, protocol }: Inbound): boolean {
  return typeof destination === 'number' && protocol === PROTOCOL_UDP && takesAnyAddress(iface);
}

/** Whether UDP for any IPv4 address gets in. If not, DHCP must ask for broadcasts (RFC 2131 4.1). */
export function takesAnyAddress({ settings, addresses }: Interface): boolean {
  return !settings.forwarding && !addresses.some((address) => typeof address.ip === 'number');
}
