// The "Linux + Node" guest's server, written the ordinary way on `net` and `dgram`.
import { createSocket } from 'node:dgram';
import { readFileSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import {
  CHUNK_BYTES,
  PORT_ECHO,
  PORT_MEMORY,
  PORT_REPLY,
  PORT_SINK,
  PORT_SOURCE,
  RESPONSE,
} from './protocol.js';

const response = Buffer.from(RESPONSE);

function serve(port: number, handle: (socket: Socket) => void): void {
  // The client resets a connection when its time is up.
  createServer({ noDelay: true, allowHalfOpen: port === PORT_SINK }, (socket) =>
    handle(socket.on('error', () => {})),
  ).listen(port);
}

serve(PORT_ECHO, (socket) => socket.on('data', (data) => socket.write(data)));

serve(PORT_REPLY, (socket) => socket.on('data', () => socket.write(response)));

serve(PORT_SINK, (socket) => {
  let total = 0;
  socket.on('data', (data) => (total += data.length)).on('end', () => socket.end(String(total)));
});

serve(PORT_SOURCE, (socket) => {
  const chunk = Buffer.alloc(CHUNK_BYTES);
  const fill = (): void => {
    while (socket.write(chunk));
  };
  socket.on('drain', fill);
  fill();
});

serve(PORT_MEMORY, (socket) => {
  globalThis.gc?.();
  const [total, free] = readFileSync('/proc/meminfo', 'latin1').match(/\d+/g) ?? [];
  socket.end(String((Number(total) - Number(free)) * 1024));
});

const udp = createSocket('udp4', (data, peer) => udp.send(data, peer.port, peer.address));
udp.bind(PORT_ECHO, () => console.log('Listening'));
