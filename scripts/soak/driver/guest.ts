// The guest of the driver's soak: echoes datagrams on port 7, and reports on its card on port 9.
import { listenPacket, nics } from 'barenet/guest';
import type { PacketConn } from 'barenet';

async function answer(
  socket: PacketConn,
  reply: (request: Uint8Array) => Uint8Array,
): Promise<void> {
  const buffer = new Uint8Array(2048);
  for (;;) {
    const { n, addr } = await socket.readFrom(buffer);
    await socket.writeTo(reply(buffer.subarray(0, n)), addr);
  }
}

function report(): Uint8Array {
  const text = JSON.stringify({ ring: nics[0].describe().ring, ...nics[0].counters() });
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}

void answer(await listenPacket('udp4', ':9'), report);
void answer(await listenPacket('udp4', ':7'), (request) => request);
