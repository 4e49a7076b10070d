// The echo service of RFC 862, over TCP and UDP.
import type { Conn, Listener, PacketConn } from 'barenet';

const FIRST_UNPRIVILEGED_PORT = 1024;

export async function echoStreams(listener: Listener): Promise<void> {
  for await (const conn of listener) void echo(conn);
}

async function echo(conn: Conn): Promise<void> {
  try {
    for await (const chunk of conn) await conn.write(chunk);
  } catch {
    // The client has gone, and the others are not affected.
  } finally {
    conn.close();
  }
}

export async function echoDatagrams(socket: PacketConn): Promise<void> {
  const buffer = new Uint8Array(65_535);
  for (;;) {
    const { n, addr } = await socket.readFrom(buffer);
    // Answering another service, such as another echo, could go on for ever.
    if (addr.port < FIRST_UNPRIVILEGED_PORT) continue;
    // A reply that has no route is lost like any other datagram.
    await socket.writeTo(buffer.subarray(0, n), addr).catch(() => {});
  }
}
