// All that packets of one protocol between two hosts have in common, worked out once and shared by
// their paths: the way, the sizes, and Ethernet and IP headers that are ready to copy.
import type { Core } from '../core/core.js';
import type { ErrorCode } from '../core/errors.js';
import type { Link } from '../link/link.js';
import { ETHERNET_HEADER, NO_MAC, writeMac } from '../wire/ethernet.js';
import { familyOf, isMulticast, type Ip } from '../wire/ip-address.js';
import {
  DEFAULT_HOP_LIMIT,
  MAX_IP_LENGTH,
  PROTOCOL_TCP,
  PROTOCOL_UDP,
  pseudoHeaderSum,
} from '../wire/ip-header.js';
import { DONT_FRAGMENT } from '../wire/ipv4.js';
import { IPV6_MIN_MTU } from '../wire/ipv6.js';
import { ipFrame } from './frame.js';
import type { Interface } from './interface.js';
import type { IpLayer } from './layer.js';
import { findWay, type Way } from './routing.js';
import type { Path } from './transport.js';

/** As in Linux, no ICMP message makes IPv4 packets smaller than this. Routers fragment them instead. */
const MIN_PATH_MTU = 552;
/** A flow takes about 1 KB, so the cache stays within a sixteenth of the budget's size. */
const BUDGET_PER_FLOW = 16 * 1024;
const MAX_FLOWS = 2048;

/** What a path asks for. */
export interface FlowKey {
  readonly protocol: number;
  /** Null lets the route choose. */
  readonly source: Ip | null;
  readonly destination: Ip;
  readonly zone: string;
  /** 0 takes the default. */
  readonly hopLimit: number;
}

export class Flow {
  readonly core: Core;
  readonly iface: Interface;
  readonly link: Link;
  /** The flow holds for as long as the layer stays in this epoch. */
  readonly epoch: number;
  readonly isIpv4: boolean;

  /** Both headers, for a packet with no data, and their size. */
  readonly headers: Uint8Array;
  readonly size: number;
  /** The sums of the IPv4 header and of the pseudo-header, without their lengths. */
  readonly headerSum: number;
  readonly pseudoSum: number;
  readonly checksumOffload: boolean;

  readonly mtu: number;
  readonly linkMtu: number;
  readonly maxLength: number;
  /**
   * Whether packets that fit go straight to the link. In IPv4 they forbid fragmenting, and so need
   * no identification (RFC 6864 4.1).
   */
  readonly direct: boolean;
  /** Until when the destination address in `headers` may be used. */
  readyUntil = -Infinity;
  private lastId = -1;

  constructor(
    readonly ip: IpLayer,
    readonly key: FlowKey,
    readonly way: Way,
  ) {
    const { protocol, destination } = key;
    const { iface, source } = way;
    const { offloads } = iface.link;
    const isIpv4 = typeof destination === 'number';
    this.core = ip.core;
    this.iface = iface;
    this.link = iface.link;
    this.epoch = ip.epoch;
    this.isIpv4 = isIpv4;

    this.linkMtu = iface.mtuFor(familyOf(destination));
    this.mtu = Math.max(way.mtu, Math.min(isIpv4 ? MIN_PATH_MTU : IPV6_MIN_MTU, this.linkMtu));
    this.direct = (protocol === PROTOCOL_TCP || protocol === PROTOCOL_UDP) && this.mtu === way.mtu;

    const hopLimit = key.hopLimit || defaultHopLimit(iface, destination);
    const { bytes, view } = ipFrame({ source, destination, protocol, hopLimit }, 0);
    const headerSize = bytes.length - ETHERNET_HEADER;
    writeMac(view, 6, iface.mac);
    if (isIpv4) view.setUint16(ETHERNET_HEADER + 6, DONT_FRAGMENT);
    this.headers = bytes;
    this.size = bytes.length;
    this.headerSum = this.core.bulk.sum(bytes, ETHERNET_HEADER, headerSize, 0);
    this.pseudoSum = pseudoHeaderSum(ip.core.bulk, bytes, ETHERNET_HEADER, protocol, 0);
    this.checksumOffload = offloads.checksum;

    const segments = isIpv4 ? offloads.tcp4Segmentation : offloads.tcp6Segmentation;
    const large = segments && offloads.checksum && this.direct && protocol === PROTOCOL_TCP;
    this.maxLength = (large ? MAX_IP_LENGTH : this.mtu) - headerSize;
  }

  get current(): boolean {
    return this.epoch === this.ip.epoch && this.way.expires > this.core.now;
  }

  /** Puts the next hop's hardware address in the headers, if it is known. */
  prepare(path: Path): boolean {
    const { iface, way } = this;
    if (!this.direct || !iface.running) return false;
    let { mac, expires } = way;
    if (mac === NO_MAC) {
      const neighbour = iface.neighbours.find(way.nextHop);
      if (neighbour === undefined || neighbour.mac === NO_MAC) return false;
      expires = Math.min(expires, neighbour.use(path));
      mac = neighbour.mac;
    }
    writeMac(new DataView(this.headers.buffer), 0, mac);
    this.readyUntil = expires;
    return true;
  }

  /** An IPv4 identification. Each flow counts from its own random start (RFC 7739 5.1). */
  nextId(): number {
    this.lastId = (this.lastId < 0 ? this.core.random.int32() : this.lastId + 1) & 0xffff;
    return this.lastId;
  }
}

function defaultHopLimit(iface: Interface, destination: Ip): number {
  if (isMulticast(destination)) return 1;
  return typeof destination === 'number' ? DEFAULT_HOP_LIMIT : iface.advertisedHopLimit;
}

/** Recent flows, so that a host's next connection or datagram costs one look-up. */
export class FlowCache {
  private readonly flows = new Map<Ip, Flow[]>();
  private size = 0;

  constructor(private readonly ip: IpLayer) {}

  get(
    protocol: number,
    source: Ip | null,
    destination: Ip,
    zone: string,
    hopLimit: number,
  ): Flow | ErrorCode {
    const known = this.flows.get(destination) ?? [];
    // The newest are last, and only they can be current.
    for (let i = known.length - 1; i >= 0; i--) {
      const { key } = known[i];
      if (key.protocol !== protocol || key.source !== source) continue;
      if (key.zone === zone && key.hopLimit === hopLimit && known[i].current) return known[i];
    }

    const way = findWay(this.ip, source, destination, zone);
    if (typeof way === 'string') return way;
    const flow = new Flow(this.ip, { protocol, source, destination, zone, hopLimit }, way);
    // Paths keep the flows that they use, so forgetting them all costs little.
    const capacity = Math.min(this.ip.core.budget.limit / BUDGET_PER_FLOW, MAX_FLOWS);
    if (this.size >= capacity) this.clear();
    const others = this.flows.get(destination);
    if (others) others.push(flow);
    else this.flows.set(destination, [flow]);
    this.size++;
    return flow;
  }

  clear(): void {
    if (this.size > 0) this.flows.clear();
    this.size = 0;
  }
}
