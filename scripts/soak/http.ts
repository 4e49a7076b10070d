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
const WARM_UP_SECONDS = 3;
const ORIGIN = 'http://10.0.0.1';
/** What may stay behind. Were each request to leave a few bytes, they would come to more. */
const TOLERANCE = 64 * 1024;
/** Longer than the stack keeps spare buffers. */
const SETTLING_SECONDS = 15;

async function soak(namespace: NetworkNamespace): Promise<string | null> {
  const load = (seconds: number): Promise<string> =>
    namespace.run('wrk', '-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout=10s', ORIGIN);
  const heap = async (): Promise<number> =>
    Number(await namespace.run('curl', '-sf', '--noproxy', '*', '-m', '10', `${ORIGIN}/heap`));

  // A first burst sets up what is made once and stays: the engine's faster code for hot functions,
  // the table for stack traces, and hash tables at their working size.
  const cold = await heap();
  await load(WARM_UP_SECONDS);
  await sleep(SETTLING_SECONDS * 1000);
  const before = await heap();
  const report = await load(SECONDS);
  console.log(report);
  if (/Socket errors|Non-2xx/.test(report)) return 'wrk saw errors.';

  await sleep(SETTLING_SECONDS * 1000);
  const after = await heap();
  console.log(`Heap in use, in bytes: ${cold} at boot, ${before} warmed up, ${after} at the end.`);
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
