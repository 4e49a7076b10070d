// `npm run soak:driver`: docs/drivers.md says what it shows.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { buildImage } from '../../../src/host/build-image.js';
import { explained } from '../../../src/host/cli/arguments.js';
import { report } from '../../../src/host/cli/report.js';
import { UsageError } from '../../../src/host/cli/usage.js';
import { ensurePrograms } from '../../setup/system-programs.js';
import { soak, SOAK_GUEST } from './soak.js';

const HELP = `Usage: npm run soak:driver -- [options]

  --datagrams N   How many to echo (default: 2000000)
  --ring KIND     split or packed (default: split)
  --idle N        Seconds over which to measure the idle guest; 0 for none (default: 20)`;

const OPTIONS = {
  datagrams: { type: 'string', default: '2000000' },
  ring: { type: 'string', default: 'split' },
  idle: { type: 'string', default: '20' },
  help: { type: 'boolean', short: 'h' },
} as const;

const MAX_IDLE_CPU = 0.01;

async function main(): Promise<number> {
  const { values } = explained(() => parseArgs({ options: OPTIONS }));
  if (values.help) {
    console.log(HELP);
    return 0;
  }
  const { ring } = values;
  const [datagrams, idleSeconds] = [Number(values.datagrams), Number(values.idle)];
  if (ring !== 'split' && ring !== 'packed') throw new UsageError('--ring is split or packed.');
  if (!Number.isInteger(datagrams) || datagrams < 1 || datagrams >= 2 ** 32) {
    throw new UsageError('--datagrams takes a positive whole number below 2^32.');
  }
  if (!(idleSeconds >= 0)) throw new UsageError('--idle takes a number of seconds.');
  if (process.platform !== 'linux' || process.getuid?.() !== 0) {
    throw new UsageError('The soak runs as root on Linux: it makes a TAP device in a namespace.');
  }
  await ensurePrograms(['qemu-system-x86_64', 'ip']);

  const folder = mkdtempSync(join(tmpdir(), 'barenet-soak-'));
  process
    .once('exit', () => rmSync(folder, { recursive: true }))
    .once('SIGINT', () => process.exit(130));
  const output = join(folder, 'soak.elf');
  await buildImage({ entry: SOAK_GUEST, output, arch: 'x86_64' });
  console.log(`Echoing ${datagrams} datagrams on a ${ring} ring...`);
  const { longestWaitMs, card, idleCpu } = await soak(output, { ring, datagrams, idleSeconds });

  console.log(`All came back. The longest wait for one was ${longestWaitMs.toFixed(0)} ms.`);
  console.log(`Notifications repeated: ${card.repeatedNotifications}. Resets: ${card.resets}.`);
  if (idleCpu !== null) console.log(`Idle, QEMU used ${(100 * idleCpu).toFixed(2)}% of a core.`);
  return card.resets === 0 && (idleCpu ?? 0) < MAX_IDLE_CPU ? 0 : 1;
}

process.exitCode = await main().catch(report);
