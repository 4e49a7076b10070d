// Lists a stack's sockets, as `ss` does.
import { Connection } from '../tcp/connection.js';
import { infoOf, type TcpInfo } from '../tcp/info.js';
import type { Tcp } from '../tcp/tcp.js';
import { addrOf, type Udp } from '../udp/udp.js';
import { listeningAddr } from './tcp-listener.js';
import { localAddrOf, remoteAddrOf } from './tcp-socket.js';

export interface SocketInfo {
  /** 'tcp', 'udp' or one of the local networks. */
  network: string;
  /** A TCP state as RFC 9293 names it. Other sockets are 'LISTEN', 'ESTABLISHED' or 'UNCONNECTED'. */
  state: string;
  localAddr: string;
  remoteAddr: string | null;
  /** For a TCP listener: the connections that wait for `accept`. */
  waiting?: number;
  /** For a TCP connection, unless it is in TIME-WAIT. */
  tcp?: TcpInfo;
}

export function listSockets(tcp: Tcp, udp: Udp): SocketInfo[] {
  const listeners = tcp.listeners.all().map(({ binding, queue }) => ({
    network: 'tcp',
    state: 'LISTEN',
    localAddr: listeningAddr(binding).toString(),
    remoteAddr: null,
    waiting: queue.length,
  }));
  const connections = [...tcp.table.all(), ...tcp.unreadEnded].map((entry) => {
    const info = entry instanceof Connection ? infoOf(entry) : null;
    return {
      network: 'tcp',
      state: info?.state ?? 'TIME-WAIT',
      localAddr: localAddrOf(entry).toString(),
      remoteAddr: remoteAddrOf(entry).toString(),
      ...(info && { tcp: info }),
    };
  });
  const ports = udp.ports.all().map(({ binding, remote }) => ({
    network: 'udp',
    state: remote === null ? 'UNCONNECTED' : 'ESTABLISHED',
    localAddr: addrOf(binding).toString(),
    remoteAddr: remote?.toString() ?? null,
  }));
  return [...listeners, ...connections, ...ports];
}

/** Names the TCP sockets that the program holds open. */
export function openTcpSockets(tcp: Tcp): string[] {
  const connections = [...tcp.table.all(), ...tcp.unreadEnded];
  const unaccepted = new Set(tcp.listeners.all().flatMap(({ queue }) => queue));
  const held = connections.filter(
    (entry) =>
      entry instanceof Connection &&
      !entry.orphaned &&
      !entry.handshake?.passive &&
      !unaccepted.has(entry),
  );
  return [
    ...tcp.listeners.all().map(({ binding }) => `tcp ${listeningAddr(binding).toString()}`),
    ...held.map(
      (entry) => `tcp ${localAddrOf(entry).toString()}->${remoteAddrOf(entry).toString()}`,
    ),
  ];
}
