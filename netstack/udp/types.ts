// UDP sockets as programs see them.
import type { Addr } from '../socket/addr.js';
import type { Conn, Datagram, PacketConn } from '../socket/types.js';

export interface UdpDatagram extends Datagram {
  /** Where it was sent: one of our addresses, a broadcast address or a group. */
  destination: Addr;
  /** The name of the interface that it came by. */
  interface: string;
}

/** What `listenPacket` and `dial` give alike. The options throw a `NetError`. */
export interface UdpControls {
  /** Receives what is sent to a multicast group. The interface is by default the one routed to. */
  joinGroup(group: string, interfaceName?: string): void;
  leaveGroup(group: string, interfaceName?: string): void;
  /** The time to live or hop limit, from 1 to 255. It is 64 at first, and 1 for multicast. */
  setTtl(hops: number): void;
  setMulticastTtl(hops: number): void;
  /** The interface by which multicast leaves; null leaves it to the routes. */
  setMulticastInterface(interfaceName: string | null): void;
  /** Whether this stack's own members of a group get what the socket sends to it. On at first. */
  setMulticastLoopback(on: boolean): void;
  /** Whether the socket may send broadcasts. On at first. */
  setBroadcast(on: boolean): void;
  /** How many bytes may wait for the reader. Each datagram counts 512 more than its length. */
  setReadBuffer(bytes: number): void;
}

export interface UdpPacketConn extends PacketConn<UdpDatagram>, UdpControls {
  /** With `from`, such as a request's `destination`, sends from that address of ours. */
  writeTo(data: Uint8Array, addr: Addr | string, from?: Addr): Promise<number>;
}

/** Each read gives one datagram and each write sends one. ICMP errors fail the next call. */
export interface UdpConn extends Conn, UdpControls {
  readFrom(buffer: Uint8Array): Promise<UdpDatagram>;
}
