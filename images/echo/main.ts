// TCP and UDP echo on port 7.
import { listen, listenPacket } from 'barenet/guest';
import type { Conn, PacketConn } from 'barenet';

async function echoStream(conn: Conn): Promise<void> {
  const buffer = new Uint8Array(65_536);
  try {
    for (let n; (n = await conn.read(buffer)) !== null;) await conn.write(buffer.subarray(0, n));
  } catch (error) {
    console.error(String(error));
  } finally {
    conn.close();
  }
}

async function echoDatagrams(socket: PacketConn): Promise<never> {
  const buffer = new Uint8Array(65_536);
  for (;;) {
    const { n, addr } = await socket.readFrom(buffer);
    // A sender that cannot be answered must not end the service.
    await socket
      .writeTo(buffer.subarray(0, n), addr)
      .catch((error) => console.error(String(error)));
  }
}

void echoDatagrams(await listenPacket('udp', ':7'));
const listener = await listen('tcp', ':7');
console.log('Listening on TCP and UDP port 7');
for await (const conn of listener) void echoStream(conn);
