// The barenet guest's server, written the ordinary way on the public API.
import type { Conn } from 'barenet';
import { listen, listenPacket } from 'barenet/guest';
import {
  CHUNK_BYTES,
  PORT_ECHO,
  PORT_MEMORY,
  PORT_REPLY,
  PORT_SINK,
  PORT_SOURCE,
  RESPONSE,
} from './protocol.js';

const REQUEST_BYTES = 1024;
const encoder = new TextEncoder();
const response = encoder.encode(RESPONSE);

async function serve(port: number, handle: (conn: Conn) => Promise<unknown>): Promise<void> {
  for await (const conn of await listen('tcp', `:${port}`)) {
    // The client resets a connection when its time is up.
    const close = (): void => conn.close();
    handle(conn).then(close, close);
  }
}

void serve(PORT_ECHO, async (conn) => {
  const buffer = new Uint8Array(REQUEST_BYTES);
  for (let n; (n = await conn.read(buffer)) !== null;) await conn.write(buffer.subarray(0, n));
});

void serve(PORT_REPLY, async (conn) => {
  const buffer = new Uint8Array(REQUEST_BYTES);
  while ((await conn.read(buffer)) !== null) await conn.write(response);
});

void serve(PORT_SINK, async (conn) => {
  const buffer = new Uint8Array(CHUNK_BYTES);
  let total = 0;
  for (let n; (n = await conn.read(buffer)) !== null;) total += n;
  await conn.write(encoder.encode(String(total)));
});

void serve(PORT_SOURCE, async (conn) => {
  const chunk = new Uint8Array(CHUNK_BYTES);
  for (;;) await conn.write(chunk);
});

void serve(PORT_MEMORY, (conn) => {
  globalThis.gc?.();
  return conn.write(encoder.encode(String(process.memoryUsage().heapUsed)));
});

const socket = await listenPacket('udp', `:${PORT_ECHO}`);
console.log('Listening');
for (const buffer = new Uint8Array(REQUEST_BYTES); ;) {
  const { n, addr } = await socket.readFrom(buffer);
  await socket.writeTo(buffer.subarray(0, n), addr);
}
