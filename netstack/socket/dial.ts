// Turns the arguments of a dial into a connection of the right transport.
import type { Signal } from '../core/cancellation.js';
import { NetError } from '../core/errors.js';
import type { Names } from '../dns/names.js';
import { isLocalNetwork } from '../local/local-addr.js';
import type { LocalSockets } from '../local/local-sockets.js';
import type { Tcp } from '../tcp/tcp.js';
import { dialUdp } from '../udp/socket.js';
import type { Udp } from '../udp/udp.js';
import { familyOf, isUnspecified, type Family, type Ip } from '../wire/ip-address.js';
import { Addr } from './addr.js';
import { bindingOf, parseTarget, type Target } from './address-text.js';
import type { Binding } from './ports.js';
import { dialTcp } from './tcp-dial.js';
import type { Conn, DialOptions } from './types.js';

export interface Transports {
  readonly tcp: Tcp;
  readonly udp: Udp;
  readonly local: LocalSockets;
  readonly names: Names;
}

const loopback = (family: Family): Ip => (family === 4 ? 0x7f00_0001 : 1n);

export async function dial(
  transports: Transports,
  network: string,
  address: Addr | string,
  { signal, localAddr }: DialOptions,
): Promise<Conn> {
  if (isLocalNetwork(network))
    return transports.local.dial(network, address, { signal, localAddr });
  const target = parseTarget('dial', network, address);
  const local = localAddr === undefined ? null : bindingOf(parseTarget('dial', network, localAddr));
  const subject = `${network} ${String(address)}`;
  if (target.port === 0) {
    throw new NetError('dial', 'EINVAL', { subject, reason: 'port 0 cannot be dialled' });
  }
  if (target.ip === null && target.host !== '') {
    const connect = (ip: Ip, over: Signal): Promise<Conn> =>
      dialIp(transports, target, ip, local, over);
    const family = target.family ?? local?.family ?? null;
    return transports.names.dial(subject, target.host, family, connect, signal);
  }

  // As in Go, no host, or an unspecified address, means this machine.
  const ip = target.ip ?? loopback(target.family ?? local?.family ?? 4);
  return dialIp(transports, target, isUnspecified(ip) ? loopback(familyOf(ip)) : ip, local, signal);
}

export async function dialIp(
  { tcp, udp }: Transports,
  { protocol, port, zone }: Pick<Target, 'protocol' | 'port' | 'zone'>,
  ip: Ip,
  local: Binding | null,
  signal?: Signal,
): Promise<Conn> {
  const addr = new Addr(protocol, ip, port, zone);
  const subject = `${protocol} ${addr.toString()}`;
  if (udp.ip.closed) throw new NetError('dial', 'ERR_CLOSED', { subject });
  if (local?.family && local.family !== familyOf(ip)) {
    const reason = 'the local address is of the other family';
    throw new NetError('dial', 'EINVAL', { subject, reason });
  }
  if (protocol === 'tcp') return dialTcp(tcp, local, addr, signal);
  if (signal?.aborted) throw new NetError('dial', 'ECANCELED', { subject, cause: signal.reason });
  return dialUdp(udp, local, addr);
}
