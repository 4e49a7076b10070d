// ICMP and ICMPv6 (RFC 792, RFC 1122 3.2.2, RFC 4443): answers echo requests, sends errors at a
// limited rate, and passes received errors to the transport that caused them.
import type { Core } from '../core/core.js';
import type { ErrorCode } from '../core/errors.js';
import { viewOf } from '../wire/bytes.js';
import { ETHERNET_HEADER } from '../wire/ethernet.js';
import {
  ECHO_REPLY,
  ECHO_REQUEST,
  HOST_UNREACHABLE,
  ICMP_CHECKSUM,
  ICMP_HEADER,
  ICMP_REDIRECT,
  isIcmpError,
  meaningOf,
  PACKET_TOO_BIG,
  plateauBelow,
  UNKNOWN_OPTION,
  type IcmpError,
} from '../wire/icmp.js';
import { familyOf, isLinkLocal, isUnspecified, type Ip } from '../wire/ip-address.js';
import { parseIpHeader, PROTOCOL_ICMP, PROTOCOL_ICMPV6, type IpHeader } from '../wire/ip-header.js';
import { IPV4_HEADER, IPV4_MIN_MTU } from '../wire/ipv4.js';
import { IPV6_HEADER, IPV6_MIN_MTU, NO_NEXT_HEADER } from '../wire/ipv6.js';
import { isMld } from '../wire/membership.js';
import { isNdp } from '../wire/ndp.js';
import type { Frame } from './frame.js';
import { receiveMld } from './group-reporter.js';
import type { Inbound } from './inbound.js';
import type { Interface } from './interface.js';
import type { IpLayer } from './layer.js';
import { receiveNdp } from './ndp.js';
import type { DeliveryFailure, Transport } from './transport.js';

export const ICMP_PROTOCOL = { 4: PROTOCOL_ICMP, 6: PROTOCOL_ICMPV6 } as const;

/** An error quotes as much as keeps it within 576 (RFC 1812 4.3.2.3) or 1,280 bytes. */
const MAX_QUOTE = {
  4: 576 - IPV4_HEADER - ICMP_HEADER,
  6: IPV6_MIN_MTU - IPV6_HEADER - ICMP_HEADER,
};
const ERRORS_PER_SECOND = 100;
const ERROR_BURST = 50;

class TokenBucket {
  /** When the bucket will be full again. */
  private fullAt = -Infinity;

  take(now: number): boolean {
    const interval = 1000 / ERRORS_PER_SECOND;
    const fullAt = Math.max(this.fullAt, now) + interval;
    if (fullAt - now > ERROR_BURST * interval) return false;
    this.fullAt = fullAt;
    return true;
  }
}

/** Someone who has sent an echo request. */
export interface EchoWaiter {
  reply(packet: Inbound): void;
  fail(failure: DeliveryFailure): void;
  close(): void;
}

export class Icmp implements Transport {
  /** By the identifier and sequence number of the request, as one word. */
  readonly echoes = new Map<number, EchoWaiter>();
  private readonly core: Core;
  private readonly errors = new TokenBucket();
  /** Path MTU discovery must go on working during a port scan. */
  private readonly tooBigErrors = new TokenBucket();

  constructor(private readonly ip: IpLayer) {
    this.core = ip.core;
  }

  receive(packet: Inbound): void {
    const { core } = this;
    const family = familyOf(packet.source);
    if (packet.protocol !== ICMP_PROTOCOL[family]) return core.drop('ipUnknownProtocol');
    if (packet.length < ICMP_HEADER) return core.drop('icmpMalformed');
    if (!packet.checksumHolds()) return core.drop('icmpChecksum');
    core.counters.icmpMessagesIn++;

    const type = packet.bytes[packet.offset];
    if (type === ECHO_REQUEST[family]) this.answerEcho(packet);
    else if (type === ECHO_REPLY[family]) this.receiveEchoReply(packet);
    else if (family === 6 && isNdp(type)) receiveNdp(packet);
    else if (family === 6 && isMld(type)) receiveMld(packet);
    else if (isIcmpError(family, type)) this.receiveError(packet);
    else core.drop('icmpIgnored');
  }

  /** An error about an ICMP message of ours. Its type stands where a port would. */
  fail(failure: DeliveryFailure): void {
    const type = failure.localPort >> 8;
    const family = familyOf(failure.localIp);
    if (type === ECHO_REQUEST[family]) {
      this.echoes.get(failure.sequence)?.fail(failure);
    } else if (family === 6 && type === ECHO_REPLY[6] && failure.code === 'EMSGSIZE') {
      // No router fragments IPv6, so the next reply gets through only if we do (RFC 8201 4).
      this.ip.destinations.lowerMtu(failure.remoteIp, failure.mtu);
    }
  }

  /** Answers a received packet with an error, unless many hosts may have received it. */
  reject(packet: Inbound, error: IcmpError, word = 0): void {
    // RFC 4443 2.4 e.3 makes an exception for an option that asks for it.
    if (!packet.unicast && error !== UNKNOWN_OPTION) return;
    const offender = packet.bytes.subarray(packet.start, packet.offset + packet.length);
    this.sendError(packet.iface, offender, error, word);
  }

  /** Tells the sender of an IP packet, which came by `iface`, what was wrong. */
  sendError(iface: Interface, offender: Uint8Array, error: IcmpError, word = 0): void {
    const { core, ip } = this;
    const view = viewOf(offender);
    const header = parseIpHeader(offender, view, 0, offender.length) ?? bareIpv6Header(offender);
    if (header === null || !deservesError(ip, offender, header)) return;
    const bucket = error === PACKET_TOO_BIG ? this.tooBigErrors : this.errors;
    if (!iface.isLoopback && !bucket.take(core.now)) return core.drop('icmpRateLimited');

    const family = familyOf(header.source);
    const quote = offender.subarray(0, MAX_QUOTE[family]);
    const message = new Uint8Array(ICMP_HEADER + quote.length);
    viewOf(message).setUint16(0, error[family]);
    viewOf(message).setInt32(4, word);
    message.set(quote, ICMP_HEADER);
    if (this.answer(iface, header, message)) core.counters.icmpErrorsOut++;
  }

  /** Reports a frame whose next hop never answered, to our own transport or to the host that sent it. */
  undeliverable(iface: Interface, frame: Frame): void {
    const { bytes, view } = frame;
    const header = parseIpHeader(bytes, view, ETHERNET_HEADER, bytes.length);
    if (header === null) return;
    if (!this.ip.isLocal(header.source)) {
      this.sendError(iface, bytes.subarray(ETHERNET_HEADER), HOST_UNREACHABLE);
    } else if (header.payload + 8 <= bytes.length) {
      this.notify(view, header, 'EHOSTUNREACH', 0);
    }
  }

  private answerEcho(packet: Inbound): void {
    const family = familyOf(packet.source);
    // Answering IPv4 broadcasts makes a host an amplifier (RFC 1122 3.2.2.6 allows silence).
    const allowed = packet.iface.settings.echoReplies && (packet.unicast || family === 6);
    if (!allowed) return this.core.drop('icmpIgnored');
    const { message } = packet;
    message[0] = ECHO_REPLY[family];
    message[1] = 0;
    if (this.answer(packet.iface, packet, message)) this.core.counters.icmpEchoReplies++;
  }

  /** Sends a message back, from the address that the packet came to if that is ours. */
  private answer(
    iface: Interface,
    to: { source: Ip; destination: Ip },
    message: Uint8Array,
  ): boolean {
    const { ip } = this;
    const source = ip.addressTable.owns(to.destination, iface) ? to.destination : null;
    const scoped = isLinkLocal(to.source) || (source !== null && isLinkLocal(source));
    const zone = scoped && !iface.isLoopback ? iface.name : '';
    const path = ip.openPath(ICMP_PROTOCOL[familyOf(to.source)], source, to.source, zone);
    if (typeof path === 'string') this.core.drop('ipNoRoute');
    else path.sendMessage(message, ICMP_CHECKSUM);
    return typeof path !== 'string';
  }

  private receiveEchoReply(packet: Inbound): void {
    const waiter = this.echoes.get(packet.view.getInt32(packet.offset + 4));
    if (waiter) waiter.reply(packet);
    else this.core.drop('icmpIgnored');
  }

  private receiveError(packet: Inbound): void {
    const { core, ip } = this;
    const { bytes, view, offset } = packet;
    const end = offset + packet.length;
    const family = familyOf(packet.source);
    const quoted = parseIpHeader(bytes, view, offset + ICMP_HEADER, end);
    if (quoted === null || familyOf(quoted.source) !== family || quoted.payload + 8 > end) {
      return core.drop('icmpMalformed');
    }
    if (!packet.unicast || !ip.isLocal(quoted.source)) return core.drop('icmpIgnored');
    if (family === 4 && bytes[offset] === ICMP_REDIRECT) {
      const gateway = view.getInt32(offset + 4);
      ip.destinations.redirect(packet.iface, packet.source, quoted.destination, gateway);
      return;
    }

    const code = meaningOf(family, bytes[offset], bytes[offset + 1]);
    if (code === null || quoted.laterFragment) return core.drop('icmpIgnored');
    let mtu = 0;
    if (code === 'EMSGSIZE') {
      mtu = family === 6 ? view.getUint32(offset + 4) : view.getUint16(offset + 6);
      if (family === 4 && mtu === 0) mtu = plateauBelow(quoted.length);
      if (mtu < (family === 4 ? IPV4_MIN_MTU : IPV6_MIN_MTU)) return core.drop('icmpMalformed');
    }
    core.counters.icmpErrorsIn++;
    this.notify(view, quoted, code, mtu);
  }

  private notify(view: DataView, header: IpHeader, code: ErrorCode, mtu: number): void {
    this.ip.transports[header.protocol]?.fail({
      localIp: header.source,
      localPort: view.getUint16(header.payload),
      remoteIp: header.destination,
      remotePort: view.getUint16(header.payload + 2),
      sequence: view.getInt32(header.payload + 4),
      code,
      mtu,
    });
  }
}

/** The fixed header alone, of an IPv6 packet whose extension headers cannot be followed. */
function bareIpv6Header(offender: Uint8Array): IpHeader | null {
  const fixed = new Uint8Array(offender.subarray(0, IPV6_HEADER));
  fixed[6] = NO_NEXT_HEADER;
  return parseIpHeader(fixed, viewOf(fixed), 0, fixed.length);
}

/** No error goes to a group, nor is one sent about an error (RFC 1122 3.2.2, RFC 4443 2.4 e). */
function deservesError(ip: IpLayer, offender: Uint8Array, header: IpHeader): boolean {
  const { source, protocol, payload, laterFragment } = header;
  const family = familyOf(source);
  if (isUnspecified(source) || !ip.isUnicast(source)) return false;
  if (laterFragment) return family === 6;
  if (protocol !== ICMP_PROTOCOL[family]) return true;
  return payload < offender.length ? !isIcmpError(family, offender[payload]) : family === 6;
}
