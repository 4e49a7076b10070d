// Dials one TCP address.
import type { Signal } from '../core/cancellation.js';
import { NetError, type ErrorCode } from '../core/errors.js';
import type { Tcp } from '../tcp/tcp.js';
import type { Addr } from './addr.js';
import type { Binding } from './ports.js';
import { TcpSocket } from './tcp-socket.js';

export async function dialTcp(
  tcp: Tcp,
  local: Binding | null,
  addr: Addr,
  signal?: Signal,
): Promise<TcpSocket> {
  const { core } = tcp;
  const error = (code: ErrorCode): NetError =>
    new NetError('dial', code, {
      subject: `tcp ${addr.toString()}`,
      cause: code === 'ECANCELED' ? signal?.reason : undefined,
    });
  if (signal?.aborted) throw error('ECANCELED');

  let settle: (code: ErrorCode | null) => void = () => {};
  const outcome = new Promise<ErrorCode | null>((resolve) => (settle = resolve));
  const connection = tcp.connect(local, addr.raw, addr.port, addr.zone, {
    opened: () => settle(null),
    failed: (_, code) => settle(code),
    hasRoom: () => true,
  });
  if (typeof connection === 'string') throw error(connection);

  // This also resets a connection that is established and not yet handed over.
  const abort = (): void => {
    core.wake();
    connection.close(0);
  };
  signal?.addEventListener('abort', abort);
  core.holds++;
  const code = await outcome;
  core.wake();
  core.holds--;
  signal?.removeEventListener('abort', abort);

  if (signal?.aborted) throw error('ECANCELED');
  if (code !== null || connection.orphaned) throw error(code ?? 'ERR_CLOSED');
  return new TcpSocket(connection);
}
