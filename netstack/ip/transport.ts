// Where IP meets TCP and UDP. Nothing here tells IPv4 from IPv6.
import type { ErrorCode } from '../core/errors.js';
import type { Ip } from '../wire/ip-address.js';

/** A received packet. The record is reused: it and its bytes are valid during the call only. */
export interface Packet {
  readonly bytes: Uint8Array;
  /** A view of the same bytes, with the same offsets. */
  readonly view: DataView;
  /** Where the transport header starts, and how much lies from there to the packet's end. */
  readonly offset: number;
  readonly length: number;
  readonly source: Ip;
  readonly destination: Ip;
  /** The name of the interface if the source is link-local IPv6, else ''. */
  readonly zone: string;
  readonly unicast: boolean;
  /** The two ECN bits. */
  readonly ecn: number;
  /** Whether the link vouches for the transport checksum. */
  readonly verified: boolean;
  /** Sums the pseudo-header and the transport bytes. */
  checksumHolds(): boolean;
}

/** An ICMP error about a packet that we sent, or our own failure to find its next hop. */
export interface DeliveryFailure {
  readonly localIp: Ip;
  readonly localPort: number;
  readonly remoteIp: Ip;
  readonly remotePort: number;
  /** The second word of the quoted transport header: TCP's sequence number. */
  readonly sequence: number;
  readonly code: ErrorCode;
  /** With EMSGSIZE: the MTU that the router names. A transport that believes it calls `lowerMtu`. */
  readonly mtu: number;
}

export interface Transport {
  receive(packet: Packet): void;
  fail(failure: DeliveryFailure): void;
}

export interface PathOwner {
  /** `begin` is worth calling again. The path's `mtu` and `maxLength` may have changed. */
  resume(): void;
}

/** The way from one local address to one peer, with route, neighbour and headers kept ready. */
export interface Path {
  readonly source: Ip;
  readonly destination: Ip;
  /** The largest IP packet on the whole path, and on its first link. */
  readonly mtu: number;
  readonly linkMtu: number;
  /** The size of the IP header. */
  readonly headerSize: number;
  /** The most transport bytes in one packet: more than the MTU allows if the link segments TCP. */
  readonly maxLength: number;
  /** The buffer that `begin` found room in. */
  readonly bytes: Uint8Array;
  readonly view: DataView;
  /** Set to the time whenever the peer proves that it hears us (RFC 4861 7.3.1). */
  confirmedAt: number;
  owner: PathOwner | null;

  /**
   * Finds room for `length` transport bytes and returns their offset. It returns -1 if the link is
   * full or the path's sizes have just changed, and then calls the owner's `resume`, at once or later.
   * With no route or no carrier it succeeds, and `send` drops the packet and counts it.
   */
  begin(length: number): number;

  /**
   * Fills in the lower headers and the transport checksum, and sends.
   *
   * @param checksumOffset Where the checksum field lies in the transport header.
   * @param segmentSize 0, or the TCP payload per segment of a packet that is larger than the MTU.
   * @param trafficClass The Diffserv field in the upper six bits, and ECN in the lower two.
   */
  send(length: number, checksumOffset: number, segmentSize: number, trafficClass: number): void;

  setHopLimit(hopLimit: number): void;

  /** Remembers, for a while, that packets to this destination must be smaller. */
  lowerMtu(mtu: number): void;
}

/** What a transport asks of the IP layer. */
export interface Network {
  register(protocol: number, transport: Transport): void;
  /** With no `source`, picks one. A path needs no closing. */
  openPath(protocol: number, source: Ip | null, destination: Ip, zone: string): Path | ErrorCode;
  /** Whether a socket may bind to this unicast address. */
  isLocal(ip: Ip): boolean;
  /** Whether a packet to this address would go to one host. */
  isUnicast(ip: Ip): boolean;
}
