// `npm run soak:http`: `wrk` against the guest's `node:http` server, over TAP in a namespace of its
// own. It fails if `wrk` sees an error, or if the guest's heap does not return to where it began.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { buildImage } from '../../src/host/build-image.js';
import { Machine } from '../../src/host/vm/machine.js';
import { NetworkNamespace } from '../support/namespace.js';

const CONNECTIONS = 100;
const SECONDS = 30;
const ORIGIN = 'http://10.0.0.1';
/** What may stay behind. Were each request to leave a few bytes, they would come to more. */
const TOLERANCE = 64 * 1024;
/** Longer than the stack keeps closed connections and spare buffers. */
const SETTLING_SECONDS = 90;

async function soak(namespace: NetworkNamespace): Promise<string | null> {
  const load = (seconds: number): Promise<string> =>
    namespace.run('wrk', '-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout=10s', ORIGIN);
  const heap = async (): Promise<number> =>
    Number(await namespace.run('curl', '-sf', '--noproxy', '*', '-m', '10', `${ORIGIN}/heap`));

  // The first request sets up what is made on demand, and is there to stay.
  await heap();
  const before = await heap();
  const report = await load(SECONDS);
  console.log(report);
  if (/Socket errors|Non-2xx/.test(report)) return 'wrk saw errors.';

  let after = await heap();
  for (let waited = 0; after - before > TOLERANCE && waited < SETTLING_SECONDS; waited += 5) {
    await sleep(5000);
    after = await heap();
  }
  console.log(`Heap in use: ${before} bytes before, ${after} after.`);
  return after - before <= TOLERANCE ? null : 'The heap has not returned to its start.';
}

const namespace = await NetworkNamespace.create();
const folder = await mkdtemp(join(tmpdir(), 'barenet-soak-'));
let machine: Machine | undefined;
try {
  await namespace.addTap('tap0', '10.0.0.2/24');
  const entry = fileURLToPath(new URL('http-server.ts', import.meta.url));
  const { path, arch } = await buildImage({ entry, output: join(folder, 'server.elf') });
  const qemu = [...namespace.prefix, `qemu-system-${arch}`];
  const guest = await Machine.launch(path, { qemu, tap: 'tap0', ip: '10.0.0.1:::255.255.255.0' });
  machine = guest;
  guest.on('output', (bytes) => process.stderr.write(bytes));
  const listening = await guest.until(() => guest.hasListened(80, 'tcp'));
  const failure = listening ? await soak(namespace) : 'The guest did not start.';
  console.log(failure ?? 'Passed.');
  process.exitCode = failure ? 1 : 0;
} finally {
  await machine?.stop();
  namespace.close();
  await rm(folder, { recursive: true });
}
