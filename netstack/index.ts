// The `barenet` package: a TCP/IP stack for any JavaScript runtime.
export { Stack } from './stack.js';
export type { LeakReport, StackOptions, StackStats, TcpNetwork, UdpNetwork } from './stack.js';

export { NetError, type ErrorCode } from './core/errors.js';
export { Addr } from './socket/addr.js';
export type { SocketInfo } from './socket/list.js';
export type { KeepAliveOptions, TcpConn } from './socket/tcp-types.js';
export type {
  Conn,
  Datagram,
  DialOptions,
  Listener,
  ListenOptions,
  PacketConn,
} from './socket/types.js';
export type { TcpInfo } from './tcp/info.js';
export type { UdpConn, UdpControls, UdpDatagram, UdpPacketConn } from './udp/types.js';
export type { UdpOptions } from './udp/udp.js';
export type { PingOptions, PingReply } from './ip/ping.js';

export type { Addresses, AddressInfo, AddressOptions } from './manage/addresses.js';
export type { LinkInfo, LinkOptions, Links, LinkSettings } from './manage/links.js';
export type { NeighbourInfo, Neighbours, NeighbourSpec } from './manage/neighbours.js';
export type { Change } from './manage/request.js';
export type { RouteInfo, RouteLookup, Routes, RouteSpec } from './manage/routes.js';

export type { Bulk } from './core/bulk.js';
export type { Alarm, Clock } from './core/clock.js';
export { ChecksumState, type Link, type LinkReceiver, type Offloads } from './link/link.js';

export type { DhcpClient, DhcpState } from './dhcp/client.js';
export type { Dhcp, DhcpOptions } from './dhcp/dhcp.js';
export type { Lease } from './dhcp/lease.js';
export type { LookupOptions } from './dns/names.js';
export { captureLink, type CaptureOptions } from './link/capture.js';
export type { LocalNetwork } from './local/local-addr.js';
export { formatStackMetrics, stackMetrics, type StackMetrics } from './metrics/stack-metrics.js';

export { createLinkPair, SeededRandom, VirtualClock } from './testing/index.js';
export type { LinkConditions, LinkPairOptions, MemoryLink, WireStats } from './testing/index.js';
