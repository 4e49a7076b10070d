// `npm run bench`: measures barenet beside two Linux guests. docs/benchmark.md gives the method.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import { explained } from '../../src/host/cli/arguments.js';
import { report, say } from '../../src/host/cli/report.js';
import { UsageError } from '../../src/host/cli/usage.js';
import { findAccelerator } from '../../src/host/vm/accelerator.js';
import { cacheFolder } from '../kernel/cache.js';
import { ensurePrograms } from '../setup/system-programs.js';
import { chart } from './chart.js';
import type { Results } from './figures.js';
import { barenetGuest, linuxGuest } from './guests.js';
import { hotSpots } from './hot-spots.js';
import { compile, fetchKernel, source } from './linux.js';
import { Load } from './load.js';
import { Bench, ROWS } from './rows.js';
import { cpuTable, GUEST_IDS, resultsTable } from './tables.js';

const HELP = `Usage: npm run bench -- [options]

  --guests LIST    Some of ${GUEST_IDS.join(',')}
  --rows LIST      Some of ${ROWS.join(',')}
  --rounds N       Rounds for each figure (default: 5)
  --seconds N      Length of a round (default: 3; wrk rounds it up)
  --profile FILE   Profile barenet during one row, into a .cpuprofile file
  --docs           Write the results into docs/ instead of out/`;

const OPTIONS = {
  guests: { type: 'string' },
  rows: { type: 'string' },
  rounds: { type: 'string', default: '5' },
  seconds: { type: 'string', default: '3' },
  profile: { type: 'string' },
  docs: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

const RESULTS_SECTION = /(?<=<!-- results -->\n)[^]*(?=<!-- end of results -->)/;

async function main(): Promise<number> {
  const { values } = explained(() => parseArgs({ options: OPTIONS }));
  if (values.help) {
    console.log(HELP);
    return 0;
  }
  const { profile } = values;
  const ids = choose(values.guests ?? (profile && 'barenet'), GUEST_IDS);
  const rows = choose(values.rows, ROWS);
  const [rounds, seconds] = [Number(values.rounds), Number(values.seconds)];
  if (!(rounds >= 1 && seconds > 0))
    throw new UsageError('--rounds and --seconds take positive numbers.');
  if (profile && (rows.length !== 1 || ROWS.indexOf(rows[0]) >= ROWS.indexOf('boot'))) {
    throw new UsageError('--profile needs --rows with one row that puts load on the guest.');
  }
  if (process.platform !== 'linux' || process.arch !== 'x64' || process.getuid?.() !== 0) {
    throw new UsageError(
      'The benchmark runs as root on x86-64 Linux: it makes TAP devices in network namespaces.',
    );
  }
  const withLinux = ids.some((id) => id !== 'barenet');
  await ensurePrograms(['qemu-system-x86_64', 'ip', 'gcc', 'wrk', ...(withLinux ? ['cpio'] : [])]);

  const folder = mkdtempSync(join(tmpdir(), 'barenet-bench-'));
  process.once('exit', () => rmSync(folder, { recursive: true }));
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
  const cache = join(cacheFolder(), 'bench');
  const guests = ids.map((id) =>
    id === 'barenet' ? barenetGuest(folder, profile) : linuxGuest(id, fetchKernel(cache), folder),
  );
  const bench = new Bench(
    { guests, rounds, seconds },
    new Load(compile('client', join(folder, 'client'))),
  );
  try {
    for (const row of rows) await bench.run(row);
    if (profile) await bench.interrupt();
  } finally {
    await bench.close();
  }

  const setting = describeSetting(withLinux ? fetchKernel(cache).version : null, rounds, seconds);
  publish(bench.results, setting, values.docs ? 'docs' : 'out');
  if (profile) {
    console.log(hotSpots(readFileSync(profile, 'utf8')));
    say(`Wrote ${profile}`);
  }
  return bench.failed ? 1 : 0;
}

function choose<Name extends string>(list: string | undefined, known: readonly Name[]): Name[] {
  const names = list?.split(',') ?? known;
  const unknown = names.find((name) => !known.includes(name as Name));
  if (unknown !== undefined)
    throw new UsageError(`"${unknown}" is not one of ${known.join(', ')}.`);
  return known.filter((name) => names.includes(name));
}

function describeSetting(linux: string | null, rounds: number, seconds: number): string {
  const qemu = /version (\S+)/.exec(
    execFileSync('qemu-system-x86_64', ['--version'], { encoding: 'utf8' }),
  )?.[1];
  const mode = findAccelerator('x86_64') === 'tcg' ? 'under emulation (TCG)' : 'with KVM';
  const peers = linux === null ? '' : `, beside Linux ${linux} and Node ${process.versions.node}`;
  return (
    `Measured on ${new Date().toISOString().slice(0, 10)} in QEMU ${qemu} ${mode}${peers}. ` +
    `Host: ${cpus()[0].model.trim()}, ${availableParallelism()} cores. Rounds: ${rounds} of ${seconds} s.`
  );
}

function publish(results: Results, setting: string, target: 'docs' | 'out'): void {
  const text = `${setting}\n\n${resultsTable(results)}\n\n${cpuTable(results)}\n`;
  console.log(`\n${text}`);
  const base = source(`../../${target}/benchmark`);
  mkdirSync(dirname(base), { recursive: true });
  writeFileSync(`${base}.json`, `${JSON.stringify({ setting, results }, null, 2)}\n`);
  writeFileSync(`${base}.svg`, chart(results));
  if (target === 'docs') {
    const page = readFileSync(`${base}.md`, 'utf8');
    writeFileSync(
      `${base}.md`,
      page.replace(
        RESULTS_SECTION,
        `\n![Chart of the results](benchmark.svg)\n\n${text}\n[benchmark.json](benchmark.json) has every round.\n\n`,
      ),
    );
  }
  say(`Wrote ${target}/benchmark.json and ${target}/benchmark.svg`);
}

process.exitCode = await main().catch(report);
