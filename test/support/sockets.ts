// Exchanges over the host's own sockets, for talking to a guest.
import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { cleanUp } from './cleanup.js';

/** Connects to a loopback port, with half-close allowed. */
export async function connectTo(port: number): Promise<Socket> {
  const socket = connect({ host: '127.0.0.1', port, allowHalfOpen: true });
  cleanUp(() => socket.destroy());
  await once(socket, 'connect');
  return socket;
}

/** Serves on a free loopback port, which a guest on the user network reaches at 10.0.2.2. */
export async function serve(handler: (socket: Socket) => void): Promise<number> {
  const server = createServer({ allowHalfOpen: true }, handler).listen(0, '127.0.0.1');
  cleanUp(() => server.close());
  await once(server, 'listening');
  return (server.address() as AddressInfo).port;
}

/** Sends all of `data`, half-closes, and gives all that the peer sent before it closed. */
export async function exchange(socket: Socket, data: Uint8Array | string): Promise<Buffer> {
  socket.end(data);
  return Buffer.concat(await socket.toArray());
}

/** Sends a datagram, again each second, until one comes back. */
export async function exchangeDatagram(
  data: Uint8Array | string,
  port: number,
  host = '127.0.0.1',
  through?: UdpSocket,
): Promise<Buffer> {
  const socket = through ?? createSocket('udp4');
  const send = () => socket.send(data, port, host);
  const timer = setInterval(send, 1000);
  try {
    send();
    const [reply] = await once(socket, 'message', { signal: AbortSignal.timeout(60_000) });
    return reply;
  } finally {
    clearInterval(timer);
    if (!through) socket.close();
  }
}

/** A loopback port that was free a moment ago, for a program that cannot pick one itself. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
