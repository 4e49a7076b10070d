// Everything between the links and the transports, for both families. A packet comes in through
// interface.ts and ipv4-input.ts or ipv6-input.ts, and goes out through path.ts.
import type { Core } from '../core/core.js';
import type { ErrorCode } from '../core/errors.js';
import { Addresses } from '../manage/addresses.js';
import { Links } from '../manage/links.js';
import { Neighbours } from '../manage/neighbours.js';
import { Routes } from '../manage/routes.js';
import { isLinkLocal, type Ip } from '../wire/ip-address.js';
import { PROTOCOL_ICMP, PROTOCOL_ICMPV6, PROTOCOL_IGMP } from '../wire/ip-header.js';
import { Address, AddressTable } from './address-table.js';
import { Changes } from './changes.js';
import { DestinationCache } from './destination-cache.js';
import { FlowCache } from './flow.js';
import { receiveIgmp } from './group-reporter.js';
import { Icmp } from './icmp.js';
import { InterfaceTable } from './interface-table.js';
import type { Neighbour } from './neighbour.js';
import { IpPath } from './path.js';
import { Reassembly } from './reassembly.js';
import { RouteTable } from './route-table.js';
import type { Network, Transport } from './transport.js';

export interface AdvertisedDns {
  servers: { ip: Ip; zone: string }[];
  search: string[];
}

export class IpLayer implements Network {
  /** Counts the changes that could send a packet another way, or let in another. */
  epoch = 0;
  closed = false;
  /** By protocol number. */
  readonly transports = Array<Transport | null>(256).fill(null);

  readonly flows = new FlowCache(this);
  readonly addressTable = new AddressTable(this);
  readonly routeTable = new RouteTable(this);
  readonly destinations = new DestinationCache(this);
  readonly neighbourChanges = new Changes<Neighbour>();
  readonly interfaces: InterfaceTable;
  readonly reassembly: Reassembly;
  readonly icmp: Icmp;

  readonly links = new Links(this);
  readonly addresses = new Addresses(this);
  readonly routes = new Routes(this);
  readonly neighbours = new Neighbours(this);

  constructor(readonly core: Core) {
    this.interfaces = new InterfaceTable(this);
    this.reassembly = new Reassembly(this);
    this.icmp = new Icmp(this);
    this.register(PROTOCOL_ICMP, this.icmp);
    this.register(PROTOCOL_ICMPV6, this.icmp);
    this.register(PROTOCOL_IGMP, { receive: receiveIgmp, fail() {} });
    const { loopback } = this.interfaces;
    this.addressTable.add(new Address(loopback, 0x7f00_0001, 8, 'static'));
    this.addressTable.add(new Address(loopback, 1n, 128, 'static'));
  }

  register(protocol: number, transport: Transport): void {
    this.transports[protocol] = transport;
  }

  /** A `zone` ties the path to that interface in either family. */
  openPath(
    protocol: number,
    source: Ip | null,
    destination: Ip,
    zone: string,
    hopLimit = 0,
  ): IpPath | ErrorCode {
    const flow = this.flows.get(protocol, source, destination, zone, hopLimit);
    return typeof flow === 'string' ? flow : new IpPath(flow);
  }

  /** An address that is still tentative counts: a server may bind to it, and is reached a moment later. */
  isLocal(ip: Ip): boolean {
    if (this.addressTable.owns(ip, null)) return true;
    return this.interfaces.all.some((iface) => iface.findAddress(ip)?.state === 'tentative');
  }

  isUnicast(ip: Ip): boolean {
    return this.addressTable.isUnicast(ip);
  }

  /** The DNS servers and search domains that IPv6 routers advertise at present. */
  advertisedDns(): AdvertisedDns {
    const now = this.core.clock.now();
    const found: AdvertisedDns = { servers: [], search: [] };
    for (const { name, settings, autoconfiguration } of this.interfaces.all) {
      const { dns } = autoconfiguration;
      if (dns === null || !settings.up) continue;
      for (const ip of dns.servers.current(now)) {
        found.servers.push({ ip, zone: isLinkLocal(ip) ? name : '' });
      }
      found.search.push(...dns.search.current(now));
    }
    return found;
  }

  /** Makes every path, and every interface's last admission, look at the tables again. */
  invalidate(): void {
    this.epoch++;
    this.flows.clear();
  }

  /** Ends a batch on every link. Loopback, the first, needs no telling. */
  flush(): void {
    const { all } = this.interfaces;
    for (let i = all.length - 1; i > 0; i--) all[i].link.flush();
  }

  close(): void {
    this.closed = true;
    for (const waiter of this.icmp.echoes.values()) waiter.close();
    for (const iface of this.interfaces.all) this.interfaces.delete(iface);
    this.reassembly.close();
    this.destinations.close();
  }
}
