// The far end of the driver's soak, run inside the namespace: `client.ts GUEST COUNT`.
// Bursts of every small size make the two sides of each ring fall asleep at every possible moment.
// Nothing is sent twice, since new traffic would wake a queue that had stalled.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import type { NetCounters } from '../../../drivers/index.js';

export interface SoakResult {
  readonly longestWaitMs: number;
  readonly card: NetCounters & { readonly ring: string };
}

const STALL_MS = 20_000;
const MAX_BURST = 24;

const [guest, count] = [process.argv[2], Number(process.argv[3])];
const socket = createSocket('udp4');

function datagram(sequence: number): Buffer {
  const bytes = Buffer.alloc(18, sequence);
  bytes.writeUInt32BE(sequence);
  return bytes;
}

/** Resolves with the longest wait for a reply. */
function echoAll(): Promise<number> {
  let [sent, echoed, bursts, longest] = [0, 0, 0, 0];
  let lastHeard = performance.now();
  const sendBurst = (): void => {
    const end = Math.min(count, sent + 1 + (bursts++ % MAX_BURST));
    while (sent < end) socket.send(datagram(sent++), 7, guest);
  };
  return new Promise((resolve, reject) => {
    const stall = setTimeout(() => {
      reject(new Error(`Datagram ${echoed} had no reply within ${STALL_MS} ms.`));
    }, STALL_MS);
    socket.on('message', (reply) => {
      if (!reply.equals(datagram(echoed))) reject(new Error(`Reply ${echoed} is wrong.`));
      longest = Math.max(longest, performance.now() - lastHeard);
      lastHeard = performance.now();
      stall.refresh();
      if (++echoed === count) resolve(longest);
      else if (echoed === sent) sendBurst();
    });
    sendBurst();
  });
}

async function askCard(): Promise<SoakResult['card']> {
  socket.removeAllListeners('message').send('?', 9, guest);
  const signal = AbortSignal.timeout(STALL_MS);
  const [reply] = (await once(socket, 'message', { signal })) as [Buffer];
  return JSON.parse(reply.toString()) as SoakResult['card'];
}

try {
  await askCard(); // Both ends learn each other's address.
  const result: SoakResult = { longestWaitMs: await echoAll(), card: await askCard() };
  console.log(JSON.stringify(result));
  process.exit(0);
} catch (error) {
  console.error((error as Error).message);
  process.exit(1);
}
