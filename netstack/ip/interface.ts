// A link with what the stack knows about it. Every received frame enters the stack here.
import type { Core } from '../core/core.js';
import type { ChecksumState, Link, LinkReceiver } from '../link/link.js';
import { viewOf } from '../wire/bytes.js';
import {
  ETHERNET_HEADER,
  ETHERTYPE_ARP,
  ETHERTYPE_IPV4,
  ETHERTYPE_IPV6,
  readMac,
  type Mac,
} from '../wire/ethernet.js';
import { LIMITED_BROADCAST, type Family, type Ip } from '../wire/ip-address.js';
import { DEFAULT_HOP_LIMIT } from '../wire/ip-header.js';
import { IPV6_MIN_MTU } from '../wire/ipv6.js';
import type { Address } from './address-table.js';
import { receiveArp } from './arp.js';
import { Autoconfiguration } from './autoconfiguration.js';
import { Groups } from './groups.js';
import { Inbound } from './inbound.js';
import { receiveIpv4 } from './ipv4-input.js';
import { receiveIpv6 } from './ipv6-input.js';
import type { IpLayer } from './layer.js';
import { NeighbourCache } from './neighbour-cache.js';
import { Output } from './output.js';

/** What the user decides. `LinkSettings` describes each. */
export interface Settings {
  up: boolean;
  mtu: number;
  ipv6: boolean;
  autoconfigure: boolean;
  forwarding: boolean;
  echoReplies: boolean;
  redirects: boolean;
  promiscuous: boolean;
}

export class Interface implements LinkReceiver {
  readonly core: Core;
  readonly settings: Settings;
  readonly output: Output;
  readonly neighbours: NeighbourCache;
  readonly groups: Groups;
  readonly autoconfiguration: Autoconfiguration;
  addresses: readonly Address[] = [];
  mac: Mac = 0;

  /** What routers may advertise (RFC 4861 6.3.2). */
  advertisedMtu = Infinity;
  advertisedHopLimit = DEFAULT_HOP_LIMIT;

  packetsIn = 0;
  bytesIn = 0;
  packetsOut = 0;
  bytesOut = 0;

  /** `mac` as a frame's first 16 and next 32 bits. */
  private macHigh = 0;
  private macLow = 0;
  private readonly packet = new Inbound(this, new Uint8Array(0));
  private view: DataView | null = null;

  constructor(
    readonly ip: IpLayer,
    readonly name: string,
    readonly link: Link,
    readonly isLoopback: boolean,
  ) {
    this.core = ip.core;
    this.settings = {
      up: true,
      mtu: link.mtu,
      ipv6: true,
      autoconfigure: true,
      forwarding: false,
      echoReplies: true,
      redirects: true,
      promiscuous: false,
    };
    this.output = new Output(ip.core, this);
    this.neighbours = new NeighbourCache(this);
    this.groups = new Groups(this);
    this.autoconfiguration = new Autoconfiguration(this);
    this.readMac();
  }

  get running(): boolean {
    return this.settings.up && this.link.up;
  }

  get mtu(): number {
    return Math.min(this.settings.mtu, this.link.mtu);
  }

  get speaksIpv6(): boolean {
    return this.settings.ipv6 && this.mtu >= IPV6_MIN_MTU;
  }

  /** A view of the link's transmit buffer. */
  get transmitView(): DataView {
    return (this.view ??= viewOf(this.link.transmitBuffer));
  }

  mtuFor(family: Family): number {
    return family === 4 ? this.mtu : Math.min(this.mtu, this.advertisedMtu);
  }

  findAddress(ip: Ip): Address | undefined {
    return this.addresses.find((address) => address.ip === ip);
  }

  isBroadcast(ip: Ip): boolean {
    return ip === LIMITED_BROADCAST || this.addresses.some((address) => address.broadcast === ip);
  }

  receive(
    bytes: Uint8Array,
    offset: number,
    length: number,
    checksum: ChecksumState,
    segmentSize: number,
  ): void {
    const { core, packet } = this;
    if (!core.awake) core.wake();
    this.packetsIn++;
    this.bytesIn += length;
    if (length < ETHERNET_HEADER) return core.drop('ethernetMalformed');
    if (bytes !== packet.bytes) packet.view = viewOf((packet.bytes = bytes));
    const { view } = packet;

    if (view.getInt32(offset + 2) === this.macLow && view.getUint16(offset) === this.macHigh) {
      if (packet.toLinkGroup) {
        packet.toLinkGroup = false;
        packet.admittedIn = -1;
      }
    } else if (bytes[offset] & 1) {
      packet.toLinkGroup = true;
      packet.admittedIn = -1;
    } else {
      return core.drop('ethernetOtherHost');
    }

    const type = view.getUint16(offset + 12);
    offset += ETHERNET_HEADER;
    length -= ETHERNET_HEADER;
    if (type === ETHERTYPE_IPV4)
      receiveIpv4(this.ip, packet, offset, length, checksum, segmentSize);
    else if (type === ETHERTYPE_IPV6)
      receiveIpv6(this.ip, packet, offset, length, checksum, segmentSize);
    else if (type === ETHERTYPE_ARP) receiveArp(packet, offset, length);
    else core.drop('ethernetUnknownType');
  }

  writable(): void {
    this.core.wake();
    this.output.resume();
  }

  /** Brings everything in line with the link and the settings, after either has changed. */
  changed(): void {
    const { ip } = this;
    this.core.wake();
    this.readMac();
    ip.invalidate();
    if (!this.running) this.neighbours.flush();
    this.autoconfiguration.restart();
    if (this.running) this.groups.reportAll();
    for (const address of this.addresses) address.claim.restart();
    this.output.resume();
    ip.interfaces.changes.emit('change', this);
  }

  private readMac(): void {
    this.mac = readMac(viewOf(this.link.mac), 0);
    this.macHigh = (this.mac / 2 ** 32) | 0;
    this.macLow = this.mac | 0;
  }
}
