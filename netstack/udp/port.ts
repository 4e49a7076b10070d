// One bound UDP port: what it takes, the groups that it is in, and sending. It is synchronous, and
// queues nothing; sockets and the DHCP client are built on it.
import type { ErrorCode } from '../core/errors.js';
import { isPermanentGroup } from '../ip/groups.js';
import type { Interface } from '../ip/interface.js';
import type { IpPath } from '../ip/path.js';
import { defaultInterface } from '../ip/routing.js';
import type { PathOwner } from '../ip/transport.js';
import { Addr } from '../socket/addr.js';
import { accepts, type Binding } from '../socket/ports.js';
import { familyOf, isLinkLocal, isMulticast, isUnspecified, type Ip } from '../wire/ip-address.js';
import { PROTOCOL_UDP } from '../wire/ip-header.js';
import { MAX_UDP4_DATA, MAX_UDP6_DATA, UDP_CHECKSUM, UDP_HEADER } from '../wire/udp.js';
import type { Datagram, Udp } from './udp.js';

const MAX_MEMBERSHIPS = 256;

export interface PortHandler {
  receive(datagram: Datagram): void;
  /** An ICMP error came about the peer that the port is connected to. */
  fail?(code: ErrorCode): void;
  /** The stack is closing. */
  close?(): void;
}

/** What may be changed between datagrams. */
export interface SendSettings {
  /** 0 takes the default. */
  hopLimit: number;
  multicastHopLimit: number;
  multicastInterface: string;
  /** Whether our own members of a group get what we send to it. */
  multicastLoopback: boolean;
  broadcast: boolean;
}

export class UdpPort {
  /** The one peer of a connected port. */
  remote: Addr | null = null;
  /** With an owner, `send` gives ENOBUFS while there is no room, and the owner is resumed later. */
  owner: PathOwner | null = null;

  private readonly settings: SendSettings = {
    hopLimit: 0,
    multicastHopLimit: 0,
    multicastInterface: '',
    multicastLoopback: true,
    broadcast: true,
  };
  private memberships: { group: Ip; iface: Interface }[] = [];
  private closed = false;
  /** The way of the last datagram, and the zone and source that it was asked for with. */
  private path: IpPath | null = null;
  private pathZone = '';
  private pathSource: Ip | null = null;
  private pathIsUnicast = true;

  constructor(
    private readonly udp: Udp,
    public binding: Binding,
    readonly handler: PortHandler,
    readonly interfaceName: string,
    readonly shared: boolean,
  ) {}

  configure(settings: Partial<SendSettings>): void {
    Object.assign(this.settings, settings);
    this.path = null;
  }

  /** Whether the datagram fits the port's addresses and interface. */
  takes(datagram: Datagram): boolean {
    const { binding, remote, interfaceName } = this;
    const { iface } = datagram;
    if (!accepts(binding, datagram.destination)) return false;
    if (interfaceName !== '' && interfaceName !== iface.name) return false;
    if (binding.zone !== '' && binding.zone !== iface.name && !iface.isLoopback) return false;
    if (remote === null) return true;
    if (remote.raw !== datagram.source || remote.port !== datagram.sourcePort) return false;
    return datagram.zone === '' || remote.zone === '' || remote.zone === datagram.zone;
  }

  /** Whether the port is among the many that a datagram which is not plain unicast is for. */
  wants({ destination, iface }: Datagram): boolean {
    if (isMulticast(destination)) {
      return isPermanentGroup(destination) || this.findMembership(destination, iface) >= 0;
    }
    // Any other address is one that a DHCP server offers, and only its client is tied to the interface.
    return (
      iface.isBroadcast(destination) ||
      this.udp.ip.isLocal(destination) ||
      this.interfaceName !== ''
    );
  }

  /** Fixes the peer, and the source address that leads to it. */
  connect(remote: Addr): ErrorCode | null {
    const { raw, port, zone } = remote;
    this.udp.core.wake();
    const path = port === 0 ? 'EINVAL' : this.open(raw, zone, null);
    if (typeof path === 'string') return path;
    const { source, destination, flow } = path;
    const zoneOf = (ip: Ip): string => (isLinkLocal(ip) ? zone || flow.iface.name : '');
    this.remote = new Addr('udp', destination, port, zoneOf(destination) || zone);
    if (this.binding.ip === null && !isUnspecified(source)) {
      this.binding = {
        ...this.binding,
        ip: source,
        family: familyOf(source),
        zone: zoneOf(source),
      };
    }
    return null;
  }

  /** With `source`, sends from that address of ours although the port is bound to all. */
  send(
    data: Uint8Array,
    ip: Ip,
    port: number,
    zone = '',
    source: Ip | null = null,
  ): ErrorCode | null {
    const { core } = this.udp;
    if (!core.awake) core.wake();
    let path: IpPath | ErrorCode | null = this.path;
    if (
      path === null ||
      path.destination !== ip ||
      this.pathZone !== zone ||
      this.pathSource !== source ||
      !path.flow.current
    ) {
      path = this.open(ip, zone, source);
      if (typeof path === 'string') return path;
    }
    const size = data.length;
    if (port === 0) return 'EINVAL';
    if (size > (typeof ip === 'number' ? MAX_UDP4_DATA : MAX_UDP6_DATA)) return 'EMSGSIZE';

    const length = UDP_HEADER + size;
    const offset = path.begin(length);
    if (offset < 0) return 'ENOBUFS';
    const { view } = path;
    view.setInt32(offset, (this.binding.port << 16) | port);
    view.setUint16(offset + 4, length);
    path.bytes.set(data, offset + UDP_HEADER);
    path.send(length, UDP_CHECKSUM, 0, 0);
    core.counters.udpDatagramsOut++;
    if (!this.pathIsUnicast) this.loopBack(path, data, port);
    return null;
  }

  /** With no interface named, takes the port's own, or the one that the group is routed to. */
  join(group: Ip, interfaceName: string): ErrorCode | null {
    const iface = this.interfaceFor(group, interfaceName);
    if (typeof iface === 'string') return iface;
    if (this.findMembership(group, iface) >= 0) return 'EADDRINUSE';
    if (this.memberships.length === MAX_MEMBERSHIPS) return 'ENOBUFS';
    this.memberships.push({ group, iface });
    iface.groups.join(group);
    return null;
  }

  leave(group: Ip, interfaceName: string): ErrorCode | null {
    const index = this.memberships.findIndex(
      (entry) =>
        entry.group === group && (interfaceName === '' || entry.iface.name === interfaceName),
    );
    if (index < 0) return 'EADDRNOTAVAIL';
    this.udp.core.wake();
    this.memberships.splice(index, 1)[0].iface.groups.leave(group);
    return null;
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.udp.core.wake();
    this.udp.ports.delete(this);
    for (const { group, iface } of this.memberships) iface.groups.leave(group);
    this.memberships = [];
    this.path = null;
  }

  private open(destination: Ip, zone: string, source: Ip | null): IpPath | ErrorCode {
    const { binding, settings } = this;
    const { ip } = this.udp;
    if (this.closed) return 'ERR_CLOSED';
    if (binding.family !== null && binding.family !== familyOf(destination)) return 'EAFNOSUPPORT';
    // As in Go, an unspecified address means this host.
    if (isUnspecified(destination))
      destination = typeof destination === 'number' ? 0x7f00_0001 : 1n;
    const unicast = ip.isUnicast(destination);
    const multicast = !unicast && isMulticast(destination);
    if (!unicast && !multicast && !settings.broadcast) return 'EACCES';

    // A port that is bound to a group or a broadcast address sends from an ordinary one.
    const wanted = source ?? binding.ip;
    const path = ip.openPath(
      PROTOCOL_UDP,
      wanted !== null && ip.isUnicast(wanted) ? wanted : null,
      destination,
      this.interfaceName || zone || binding.zone || (multicast ? settings.multicastInterface : ''),
      multicast ? settings.multicastHopLimit : settings.hopLimit,
    );
    if (typeof path === 'string') return path;
    path.owner = this.owner;
    this.pathZone = zone;
    this.pathSource = source;
    this.pathIsUnicast = unicast;
    return (this.path = path);
  }

  /** A host hears its own broadcasts, and what it sends to its own groups (RFC 1112 6.1). */
  private loopBack(
    { source, destination, flow: { iface } }: IpPath,
    data: Uint8Array,
    port: number,
  ): void {
    if (iface.isLoopback || (isMulticast(destination) && !this.settings.multicastLoopback)) return;
    const datagram = {
      bytes: data,
      offset: 0,
      length: data.length,
      source,
      sourcePort: this.binding.port,
      zone: isLinkLocal(source) ? iface.name : '',
      destination,
      iface,
    };
    if (this.udp.spread(datagram, port)) this.udp.core.counters.udpDatagramsIn++;
  }

  private findMembership(group: Ip, iface: Interface): number {
    return this.memberships.findIndex((entry) => entry.group === group && entry.iface === iface);
  }

  private interfaceFor(group: Ip, name: string): Interface | ErrorCode {
    const { ip, core } = this.udp;
    const { family, zone } = this.binding;
    if (family !== null && family !== familyOf(group)) return 'EAFNOSUPPORT';
    core.wake();
    name ||= this.interfaceName || zone;
    return (name === '' ? defaultInterface(ip, group) : ip.interfaces.find(name)) ?? 'ENODEV';
  }
}
