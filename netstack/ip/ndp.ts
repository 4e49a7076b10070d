// Neighbour Discovery (RFC 4861): checks each message, answers solicitations and feeds the
// neighbour cache. What routers advertise is left to autoconfiguration.ts.
import {
  ETHERNET_HEADER,
  isStationMac,
  multicastMac,
  NO_MAC,
  readMac,
  type Mac,
} from '../wire/ethernet.js';
import { isLinkLocal, isMulticast, readIp6 } from '../wire/ip-address.js';
import { PROTOCOL_ICMPV6 } from '../wire/ip-header.js';
import { ALL_NODES, ALL_ROUTERS, isSolicitedNode, solicitedNode } from '../wire/ipv6.js';
import {
  buildNdp,
  NDP_HOP_LIMIT,
  NEIGHBOUR_ADVERTISEMENT,
  NEIGHBOUR_SOLICITATION,
  OVERRIDE,
  parseNdp,
  REDIRECT,
  ROUTER,
  ROUTER_ADVERTISEMENT,
  ROUTER_SOLICITATION,
  SOLICITED,
  type NdpMessage,
  type NdpMessageOf,
} from '../wire/ndp.js';
import { controlFrame, type Frame } from './frame.js';
import type { Inbound } from './inbound.js';
import type { Interface } from './interface.js';

export function receiveNdp(packet: Inbound): void {
  const { iface } = packet;
  const message = parseNdp(packet.message);
  if (message === null || !isValid(packet, message)) return iface.core.drop('ndpInvalid');
  switch (message.type) {
    case NEIGHBOUR_SOLICITATION:
      return receiveSolicitation(packet, message);
    case NEIGHBOUR_ADVERTISEMENT:
      return receiveAdvertisement(iface, message);
    case ROUTER_ADVERTISEMENT:
      return iface.autoconfiguration.receive(packet.source as bigint, message);
    case REDIRECT:
      return receiveRedirect(packet, message);
    case ROUTER_SOLICITATION:
      return iface.core.drop('ndpNotForUs');
  }
}

const senderOf = ({ view, start }: Inbound): Mac => readMac(view, start - ETHERNET_HEADER + 6);

/** RFC 4861 6.1, 7.1 and 8.1. Fragments could hide a message from a switch's guard (RFC 6980). */
function isValid(packet: Inbound, message: NdpMessage): boolean {
  const { iface, source, destination } = packet;
  if (packet.hopLimit !== NDP_HOP_LIMIT || packet.reassembled) return false;
  // Our own probe, reflected by the link, is no sign of a duplicate.
  if (senderOf(packet) === iface.mac) return false;
  const isAboutTarget = message.type === NEIGHBOUR_ADVERTISEMENT || message.type === REDIRECT;
  const mac = isAboutTarget ? message.targetMac : message.sourceMac;
  if (mac !== NO_MAC && !isStationMac(mac)) return false;

  switch (message.type) {
    case NEIGHBOUR_SOLICITATION:
      if (isMulticast(message.target)) return false;
      return (
        source !== 0n || (isSolicitedNode(destination as bigint) && message.sourceMac === NO_MAC)
      );
    case NEIGHBOUR_ADVERTISEMENT:
      if (isMulticast(message.target)) return false;
      return !(isMulticast(destination) && message.flags & SOLICITED);
    case ROUTER_ADVERTISEMENT:
      return isLinkLocal(source);
    case REDIRECT:
      if (!isLinkLocal(source) || isMulticast(message.destination)) return false;
      return isLinkLocal(message.target) || message.target === message.destination;
    case ROUTER_SOLICITATION:
      return true;
  }
}

/** RFC 4861 7.2.3 and 7.2.4; RFC 4862 5.4.3. */
function receiveSolicitation(
  packet: Inbound,
  { target, sourceMac }: NdpMessageOf<typeof NEIGHBOUR_SOLICITATION>,
): void {
  const { iface } = packet;
  const source = packet.source as bigint;
  const address = iface.findAddress(target);
  if (address?.state === 'tentative' && source === 0n) return address.claim.contest();
  if (!address?.assigned) return iface.core.drop('ndpNotForUs');
  if (source === 0n) return announceNeighbour(iface, target);

  // The answer goes straight to the station that asked, so it needs no room in the cache.
  const frame = advertisement(iface, target, source, SOLICITED);
  iface.output.send(frame, sourceMac === NO_MAC ? senderOf(packet) : sourceMac);
  if (sourceMac !== NO_MAC) iface.neighbours.learn(source, sourceMac);
}

/** RFC 4861 7.2.5; RFC 4862 5.4.4. */
function receiveAdvertisement(
  iface: Interface,
  { target, targetMac, flags }: NdpMessageOf<typeof NEIGHBOUR_ADVERTISEMENT>,
): void {
  const contested = iface.findAddress(target);
  if (contested) return contested.claim.contest();
  const neighbour = iface.neighbours.find(target);
  if (neighbour === undefined) return iface.core.drop('ndpNotForUs');

  const mac = targetMac === NO_MAC ? neighbour.mac : targetMac;
  if (mac === NO_MAC) return iface.core.drop('ndpInvalid');
  if (neighbour.mac !== NO_MAC && mac !== neighbour.mac && !(flags & OVERRIDE)) {
    return neighbour.doubt();
  }
  if (flags & SOLICITED) neighbour.confirm(mac);
  else neighbour.hear(mac);

  neighbour.isRouter = (flags & ROUTER) !== 0;
  if (!neighbour.isRouter) iface.autoconfiguration.forgetRouter(target);
}

/** RFC 4861 8.3. */
function receiveRedirect(
  { iface, source }: Inbound,
  { target, destination, targetMac }: NdpMessageOf<typeof REDIRECT>,
): void {
  if (!iface.ip.destinations.redirect(iface, source, destination, target)) return;
  const neighbour = targetMac === NO_MAC ? undefined : iface.neighbours.learn(target, targetMac);
  if (neighbour && target !== destination) neighbour.isRouter = true;
}

/**
 * Asks who has `target`: its group if `mac` is NO_MAC, else only the station that had it. We ask
 * from the source of the packet that waits, since the target will need that next (RFC 4861 7.2.2).
 */
export function solicitNeighbour(
  iface: Interface,
  target: bigint,
  mac: Mac,
  waiting?: Frame,
): void {
  const { addressTable } = iface.ip;
  const group = solicitedNode(target);
  const prompter = waiting && iface.findAddress(readIp6(waiting.view, ETHERNET_HEADER + 8));
  const source = (
    prompter?.assigned
      ? prompter.ip
      : (addressTable.selectSource(iface, target, target) ??
        addressTable.selectSource(iface, group, group))
  ) as bigint | null;
  if (source === null) return;
  const message = buildNdp(NEIGHBOUR_SOLICITATION, 0, target, iface.mac);
  if (mac === NO_MAC) multicast(iface, source, group, message);
  else iface.output.send(ndpFrame(iface, source, target, message), mac);
}

export function probeDuplicate(iface: Interface, target: bigint): void {
  multicast(iface, 0n, solicitedNode(target), buildNdp(NEIGHBOUR_SOLICITATION, 0, target, NO_MAC));
}

export function announceNeighbour(iface: Interface, target: bigint): void {
  iface.output.send(advertisement(iface, target, ALL_NODES, 0), multicastMac(ALL_NODES));
}

export function solicitRouters(iface: Interface): void {
  const source = iface.ip.addressTable.selectSource(iface, ALL_ROUTERS, ALL_ROUTERS) ?? 0n;
  const message = buildNdp(ROUTER_SOLICITATION, 0, null, source === 0n ? NO_MAC : iface.mac);
  multicast(iface, source as bigint, ALL_ROUTERS, message);
}

function advertisement(iface: Interface, target: bigint, to: bigint, flags: number): Frame {
  flags |= OVERRIDE | (iface.settings.forwarding ? ROUTER : 0);
  return ndpFrame(iface, target, to, buildNdp(NEIGHBOUR_ADVERTISEMENT, flags, target, iface.mac));
}

function multicast(iface: Interface, source: bigint, group: bigint, message: Uint8Array): void {
  iface.output.send(ndpFrame(iface, source, group, message), multicastMac(group));
}

function ndpFrame(
  iface: Interface,
  source: bigint,
  destination: bigint,
  message: Uint8Array,
): Frame {
  const envelope = { source, destination, protocol: PROTOCOL_ICMPV6, hopLimit: NDP_HOP_LIMIT };
  return controlFrame(iface.core, envelope, message);
}
