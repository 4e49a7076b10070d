// Sends a transport's packets. As a rule each is built in the link's own buffer, behind a copy of
// its flow's headers. One that must wait for a neighbour, or be fragmented, takes a detour.
import { ETHERNET_HEADER as IP, NO_MAC } from '../wire/ethernet.js';
import type { Ip } from '../wire/ip-address.js';
import { hasPseudoHeader, PROTOCOL_TCP } from '../wire/ip-header.js';
import { IPV4_HEADER, sealIpv4 } from '../wire/ipv4.js';
import { IPV6_MIN_MTU } from '../wire/ipv6.js';
import { UDP_CHECKSUM } from '../wire/udp.js';
import type { Flow } from './flow.js';
import { Frame } from './frame.js';
import type { Path, PathOwner } from './transport.js';

/** Values of `start` for a packet that is not in the link's buffer. */
const DETOUR = -1;
const NO_ROUTE = -2;

export class IpPath implements Path {
  readonly source: Ip;
  readonly destination: Ip;
  readonly headerSize: number;
  mtu: number;
  linkMtu: number;
  maxLength: number;
  bytes: Uint8Array;
  view: DataView;
  confirmedAt = -Infinity;
  owner: PathOwner | null = null;

  /** The layer's epoch in which `flow`, `bytes` and `view` are right, else -1. */
  private epoch: number;
  private hopLimit: number;
  /** Where the frame that `begin` found room for starts. */
  private start = DETOUR;

  constructor(public flow: Flow) {
    this.source = flow.way.source;
    this.destination = flow.key.destination;
    this.headerSize = flow.size - IP;
    this.mtu = flow.mtu;
    this.linkMtu = flow.linkMtu;
    this.maxLength = flow.maxLength;
    this.bytes = flow.link.transmitBuffer;
    this.view = flow.iface.transmitView;
    this.epoch = flow.epoch;
    this.hopLimit = flow.key.hopLimit;
  }

  begin(length: number): number {
    const { flow } = this;
    if (
      this.epoch !== flow.ip.epoch ||
      flow.readyUntil <= flow.core.now ||
      length > this.maxLength
    ) {
      return this.beginAfresh(length);
    }
    const { size } = flow;
    const start = flow.link.reserve(size + length);
    if (start < 0) return this.block(length);
    this.start = start;
    return start + size;
  }

  send(length: number, checksumOffset: number, segmentSize: number, trafficClass: number): void {
    const { flow, start, view } = this;
    if (start < 0) return this.sendByDetour(length, checksumOffset, segmentSize, trafficClass);
    const { size, iface } = flow;
    this.bytes.set(flow.headers, start);

    // Each sum is positive, so `(sum - 1) % 0xffff + 1` folds it.
    if (flow.isIpv4) {
      view.setInt32(start + IP, 0x4500_0000 | (trafficClass << 16) | (IPV4_HEADER + length));
      view.setUint16(
        start + IP + 10,
        0xfffe - ((flow.headerSum + trafficClass + length - 1) % 0xffff),
      );
    } else {
      view.setUint16(start + IP + 4, length);
      if (trafficClass !== 0) view.setUint16(start + IP, 0x6000 | (trafficClass << 4));
    }

    const field = start + size + checksumOffset;
    view.setUint16(field, ((flow.pseudoSum + length - 1) % 0xffff) + 1);
    if (flow.checksumOffload) {
      flow.link.transmit(size + length, size, checksumOffset, segmentSize);
    } else {
      const checksum = flow.core.bulk.sum(this.bytes, start + size, length, 0) ^ 0xffff;
      view.setUint16(field, checksum === 0 && checksumOffset === UDP_CHECKSUM ? 0xffff : checksum);
      flow.link.transmit(size + length, 0, 0, 0);
    }
    iface.packetsOut++;
    iface.bytesOut += size + length;
  }

  lowerMtu(mtu: number): void {
    const { flow } = this;
    // IPv6 promises its minimum, so a report of less is false (RFC 8201 4).
    if (mtu >= this.mtu || (!flow.isIpv4 && mtu < IPV6_MIN_MTU)) return;
    flow.ip.destinations.lowerMtu(this.destination, mtu);
    this.reroute();
  }

  setHopLimit(hopLimit: number): void {
    this.hopLimit = hopLimit;
    this.epoch = -1;
  }

  /** Sends a finished ICMP message whose checksum is zero. */
  sendMessage(message: Uint8Array, checksumOffset: number): void {
    const offset = this.begin(message.length);
    this.bytes.set(message, offset);
    this.send(message.length, checksumOffset, 0, 0);
  }

  /** Takes up the present flow. Returns false if there is none. */
  private reroute(): boolean {
    if (!this.flow.current || this.flow.key.hopLimit !== this.hopLimit) {
      const { ip, key } = this.flow;
      // A connection keeps its source address whatever the routes now say.
      const source = this.source === 0 ? null : this.source;
      const flow = ip.flows.get(key.protocol, source, this.destination, key.zone, this.hopLimit);
      if (typeof flow === 'string') return false;
      this.flow = flow;
      this.mtu = flow.mtu;
      this.linkMtu = flow.linkMtu;
      this.maxLength = flow.maxLength;
    }
    this.leaveDetour();
    this.epoch = this.flow.epoch;
    return true;
  }

  private beginAfresh(length: number): number {
    const { mtu, maxLength, owner } = this;
    if (!this.reroute()) return this.beginDetour(length, NO_ROUTE);
    const { flow } = this;
    const resized = this.mtu !== mtu || this.maxLength !== maxLength;
    if (resized && owner !== null && flow.key.protocol === PROTOCOL_TCP) {
      owner.resume();
      return -1;
    }
    if (length <= this.maxLength && flow.prepare(this)) return this.begin(length);
    const { output, neighbours } = flow.iface;
    const full = output.congested || neighbours.find(flow.way.nextHop)?.isFull(flow.size + length);
    return full ? this.block(length) : this.beginDetour(length, DETOUR);
  }

  /** There is no room. A packet that nobody would send again takes its chance in the queues. */
  private block(length: number): number {
    if (this.owner === null) return this.beginDetour(length, DETOUR);
    this.flow.iface.output.block(this);
    return -1;
  }

  private beginDetour(length: number, kind: number): number {
    const { size } = this.flow;
    this.bytes = new Uint8Array(size + length);
    this.view = new DataView(this.bytes.buffer);
    this.start = kind;
    this.epoch = -1;
    return size;
  }

  private leaveDetour(): void {
    this.bytes = this.flow.link.transmitBuffer;
    this.view = this.flow.iface.transmitView;
  }

  private sendByDetour(
    length: number,
    checksumOffset: number,
    segmentSize: number,
    trafficClass: number,
  ): void {
    const { flow } = this;
    const { core, iface, way, size } = flow;
    const frame = new Frame(this.bytes.subarray(0, size + length));
    const { bytes, view } = frame;
    this.leaveDetour();
    if (this.start === NO_ROUTE) return core.drop('ipNoRoute');

    bytes.set(flow.headers);
    if (flow.isIpv4) {
      bytes[IP + 1] = trafficClass;
      view.setUint16(IP + 2, IPV4_HEADER + length);
      if (!flow.direct || (length > this.maxLength && segmentSize === 0)) {
        view.setInt32(IP + 4, flow.nextId() << 16);
      }
      sealIpv4(core.bulk, bytes, IP);
    } else {
      view.setUint16(IP, 0x6000 | (trafficClass << 4));
      view.setUint16(IP + 4, length);
    }
    const pseudo = hasPseudoHeader(flow.key.protocol)
      ? ((flow.pseudoSum + length - 1) % 0xffff) + 1
      : 0;
    view.setUint16(size + checksumOffset, pseudo);
    frame.checksumStart = size;
    frame.checksumOffset = checksumOffset;
    frame.segmentSize = segmentSize;
    frame.mtu = flow.mtu;
    // Links complete the checksums of TCP and UDP only.
    if (!flow.direct && segmentSize === 0) frame.completeChecksum(core.bulk);

    if (way.mac === NO_MAC) iface.neighbours.send(way.nextHop, frame);
    else iface.output.send(frame, way.mac);
  }
}
