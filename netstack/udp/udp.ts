// UDP (RFC 768, RFC 1122 4.1): checks each datagram and finds the ports that it is for.
import type { Core } from '../core/core.js';
import { NetError } from '../core/errors.js';
import type { Inbound } from '../ip/inbound.js';
import type { Interface } from '../ip/interface.js';
import type { IpLayer } from '../ip/layer.js';
import type { DeliveryFailure, Transport } from '../ip/transport.js';
import { Addr } from '../socket/addr.js';
import { accepts, overlap, PortTable, type Binding } from '../socket/ports.js';
import { PORT_UNREACHABLE } from '../wire/icmp.js';
import { isMulticast, unspecified, type Ip } from '../wire/ip-address.js';
import { PROTOCOL_UDP } from '../wire/ip-header.js';
import { UDP_HEADER } from '../wire/udp.js';
import { UdpPort, type PortHandler } from './port.js';

/** A received datagram. The record is reused: it and its bytes are valid during the call only. */
export interface Datagram {
  bytes: Uint8Array;
  /** Where the data lies in `bytes`. */
  offset: number;
  length: number;
  source: Ip;
  sourcePort: number;
  /** The name of the interface if the source is link-local IPv6, else ''. */
  zone: string;
  destination: Ip;
  iface: Interface;
}

export interface UdpOptions {
  /** Receives from this interface only, and sends by it. It needs no address to broadcast. */
  interface?: string;
  /** Shares the port with other sockets that say the same. Each gets broadcasts and its groups. */
  reuseAddress?: boolean;
}

export const addrOf = ({ ip, family, port, zone }: Binding): Addr =>
  new Addr('udp', ip ?? unspecified(family ?? 6), port, zone);

export class Udp implements Transport {
  readonly ports: PortTable<UdpPort>;
  private readonly datagram: Datagram;

  constructor(
    readonly core: Core,
    readonly ip: IpLayer,
  ) {
    this.ports = new PortTable(core.random);
    this.datagram = {
      bytes: new Uint8Array(0),
      offset: 0,
      length: 0,
      source: 0,
      sourcePort: 0,
      zone: '',
      destination: 0,
      iface: ip.interfaces.loopback,
    };
    ip.register(PROTOCOL_UDP, this);
  }

  /** Binds a port, or throws a `NetError` for `op`. */
  open(binding: Binding, handler: PortHandler, options: UdpOptions = {}, op = 'listen'): UdpPort {
    const { ip } = this;
    const details = { subject: `udp ${addrOf(binding).toString()}` };
    const name = options.interface ?? '';
    for (const wanted of [name, binding.zone]) {
      if (wanted === '' || ip.interfaces.find(wanted)) continue;
      throw new NetError(op, 'ENODEV', { ...details, reason: `there is no interface '${wanted}'` });
    }
    if (binding.ip !== null && ip.isUnicast(binding.ip) && !ip.isLocal(binding.ip)) {
      throw new NetError(op, 'EADDRNOTAVAIL', details);
    }

    // As in Go, sockets that are bound to a group always share its port.
    const shared = options.reuseAddress ?? (binding.ip !== null && isMulticast(binding.ip));
    const conflicts = (other: UdpPort): boolean =>
      overlap(other.binding, binding) &&
      !(shared && other.shared && binding.port !== 0) &&
      !differ(name, other.interfaceName) &&
      !differ(binding.zone, other.binding.zone);
    const free = (port: number): boolean => !this.ports.at(port).some(conflicts);
    const number = binding.port || this.ports.ephemeral(free);
    if (number === 0 || !free(number)) throw new NetError(op, 'EADDRINUSE', details);

    const port = new UdpPort(this, { ...binding, port: number }, handler, name, shared);
    this.ports.add(port);
    return port;
  }

  receive(packet: Inbound): void {
    const { core, datagram } = this;
    const { view, offset, source, destination, iface } = packet;
    if (packet.length < UDP_HEADER) return core.drop('udpMalformed');
    const ports = view.getInt32(offset);
    const lengthAndChecksum = view.getInt32(offset + 4);
    const length = lengthAndChecksum >>> 16;
    if (length < UDP_HEADER || length > packet.length) return core.drop('udpMalformed');
    if (!packet.verified) {
      packet.length = length;
      // Only IPv4 may do without a checksum (RFC 8200 8.1).
      const absent = (lengthAndChecksum & 0xffff) === 0;
      if (absent ? typeof source !== 'number' : !packet.checksumHolds())
        return core.drop('udpChecksum');
    }

    datagram.bytes = packet.bytes;
    datagram.offset = offset + UDP_HEADER;
    datagram.length = length - UDP_HEADER;
    datagram.source = source;
    datagram.sourcePort = ports >>> 16;
    datagram.zone = packet.zone;
    datagram.destination = destination;
    datagram.iface = iface;
    if (
      packet.unicast
        ? this.deliver(datagram, ports & 0xffff)
        : this.spread(datagram, ports & 0xffff)
    ) {
      core.counters.udpDatagramsIn++;
    } else {
      core.drop('udpNoSocket');
      this.ip.icmp.reject(packet, PORT_UNREACHABLE);
    }
  }

  /** Gives a broadcast or multicast datagram to every port that wants it. */
  spread(datagram: Datagram, number: number): boolean {
    const ports = this.ports
      .at(number)
      .filter((port) => port.takes(datagram) && port.wants(datagram));
    for (const port of ports) port.handler.receive(datagram);
    return ports.length > 0;
  }

  fail({ localIp, localPort, remoteIp, remotePort, code, mtu }: DeliveryFailure): void {
    const senders = this.ports.at(localPort).filter(({ binding, remote }) => {
      const toPeer = remote === null || (remote.raw === remoteIp && remote.port === remotePort);
      return toPeer && accepts(binding, localIp);
    });
    if (senders.length === 0) return this.core.drop('icmpIgnored');
    if (code === 'EMSGSIZE') this.ip.destinations.lowerMtu(remoteIp, mtu);
    // A socket with many peers could not tell which of them an error is about.
    for (const port of senders) if (port.remote !== null) port.handler.fail?.(code);
  }

  /** Closes every port, and gives those that were still open. */
  close(): UdpPort[] {
    const open = this.ports.all();
    for (const port of open) {
      port.handler.close?.();
      port.close();
    }
    return open;
  }

  /** Of the ports that share a number, a connected one comes first, and then the newest. */
  private deliver(datagram: Datagram, number: number): boolean {
    const ports = this.ports.at(number);
    let best = null;
    for (let i = 0; i < ports.length; i++) {
      const port = ports[i];
      if (port.takes(datagram) && (best === null || specificity(port) >= specificity(best)))
        best = port;
    }
    if (best === null) return false;
    best.handler.receive(datagram);
    return true;
  }
}

const differ = (a: string, b: string): boolean => a !== '' && b !== '' && a !== b;

const specificity = ({ remote, binding, interfaceName }: UdpPort): number =>
  (remote === null ? 0 : 4) + (binding.ip === null ? 0 : 2) + (interfaceName === '' ? 0 : 1);
