// ARP (RFC 826): answers for our IPv4 addresses, and feeds the neighbour cache.
import { ARP_REPLY, ARP_REQUEST, ARP_SIZE, parseArp, writeArp } from '../wire/arp.js';
import {
  BROADCAST_MAC,
  ETHERNET_HEADER,
  ETHERTYPE_ARP,
  isStationMac,
  type Mac,
} from '../wire/ethernet.js';
import { isLoopback } from '../wire/ip-address.js';
import { Frame } from './frame.js';
import type { Inbound } from './inbound.js';
import type { Interface } from './interface.js';

export function receiveArp(packet: Inbound, offset: number, length: number): void {
  const { iface } = packet;
  const { core, neighbours } = iface;
  if (!iface.settings.up) return core.drop('linkDown');
  const message = parseArp(packet.view, offset, length);
  if (message === null) return core.drop('arpInvalid');
  const { operation, senderMac, senderIp, targetIp } = message;
  if (!isStationMac(senderMac) || senderMac === iface.mac) return core.drop('arpInvalid');
  if (!iface.ip.isUnicast(senderIp) || isLoopback(senderIp)) return core.drop('arpInvalid');

  const contested = iface.findAddress(senderIp);
  if (contested) return contested.claim.contest();

  const neighbour = neighbours.find(senderIp);
  if (operation === ARP_REPLY && !packet.toLinkGroup && iface.ip.isLocal(targetIp)) {
    // Only an answer to us shows that the neighbour hears us.
    if (neighbour) neighbour.confirm(senderMac);
    else core.drop('arpNotForUs');
  } else if (operation === ARP_REQUEST && iface.findAddress(targetIp)) {
    send(iface, senderMac, ARP_REPLY, targetIp, senderIp);
    // A probe for duplicates comes from 0.0.0.0 (RFC 5227 2.1.1).
    if (senderIp !== 0) neighbours.learn(senderIp, senderMac);
  } else if (neighbour) {
    neighbour.hear(senderMac);
  } else {
    core.drop('arpNotForUs');
  }
}

/** Asks who has `target`: everyone, or only the station that had it. */
export function requestArp(iface: Interface, target: number, to: Mac): void {
  const source = iface.ip.addressTable.selectSource(iface, target, target);
  // An interface with no address of its own borrows the one that its route names.
  const borrowed = source ?? iface.ip.routeTable.lookup(target, iface)?.source ?? 0;
  send(iface, to, ARP_REQUEST, borrowed as number, target);
}

export function announceArp(iface: Interface, ip: number): void {
  send(iface, BROADCAST_MAC, ARP_REQUEST, ip, ip);
}

function send(
  iface: Interface,
  to: Mac,
  operation: number,
  senderIp: number,
  targetIp: number,
): void {
  const frame = new Frame(new Uint8Array(ETHERNET_HEADER + ARP_SIZE));
  frame.view.setUint16(12, ETHERTYPE_ARP);
  writeArp(frame.view, ETHERNET_HEADER, {
    operation,
    senderMac: iface.mac,
    senderIp,
    targetMac: operation === ARP_REPLY ? to : 0,
    targetIp,
  });
  iface.output.send(frame, to);
}
