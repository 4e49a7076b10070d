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
export type { UdpConn, UdpDatagram, UdpPacketConn } from './udp/types.js';

export type { Bulk } from './core/bulk.js';
export type { Alarm, Clock } from './core/clock.js';
export { ChecksumState, type Link, type LinkReceiver, type Offloads } from './link/link.js';

export * from './testing/index.js';
