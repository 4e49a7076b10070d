// `npm run simulate`: runs many seeds of the two-stack simulation, or shows one in full.
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { Simulation, type Tally } from './simulation/simulation.js';

const USAGE = `npm run simulate -- [--seeds 10000] [--from 0]   many seeds
npm run simulate -- --seed N [--pcap FILE]      one, with its scenario and the first stack's frames`;
const MAX_FAILURES = 20;

function wholeNumber(name: string, text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new Error(`--${name} takes a whole number, not '${text}'`);
}

async function runOne(seed: number, pcap: string | undefined): Promise<void> {
  const chunks: Uint8Array[] = [];
  const simulation = new Simulation(seed, (chunk) => chunks.push(chunk));
  console.dir(simulation.scenario, { depth: null });
  try {
    printTally(await simulation.run());
  } catch (error) {
    console.dir(
      simulation.stacks.map((stack) => stack.sockets()),
      { depth: null },
    );
    console.error(`Seed ${seed} failed at ${simulation.clock.now()} ms:`, error);
    process.exitCode = 1;
  }
  if (pcap !== undefined) writeFileSync(pcap, Buffer.concat(chunks));
}

async function runMany(from: number, count: number): Promise<void> {
  const total: Tally = {};
  let failures = 0;
  let done = 0;
  while (done < count && failures < MAX_FAILURES) {
    const seed = from + done++;
    try {
      const tally = await new Simulation(seed).run();
      for (const name in tally) total[name] = (total[name] ?? 0) + tally[name];
    } catch (error) {
      failures++;
      console.error(`Seed ${seed} failed: ${String(error)}`);
    }
    if (done % 5000 === 0) console.log(`${done} of ${count} seeds`);
  }
  printTally(total);
  console.log(
    `${done} seeds from ${from} in ${Math.round(process.uptime())} s: ${failures} failed`,
  );
  if (failures > 0) {
    console.log('To look into one: npm run simulate -- --seed N --pcap seed.pcap');
    process.exitCode = 1;
  }
}

function printTally(tally: Tally): void {
  for (const name of Object.keys(tally).sort()) {
    if (tally[name] > 0) console.log(`${tally[name].toLocaleString('en').padStart(16)}  ${name}`);
  }
}

function readArguments(): () => Promise<void> {
  const text = { type: 'string' } as const;
  const options = { seed: text, seeds: text, from: text, pcap: text };
  const { seed, seeds = '10000', from = '0', pcap } = parseArgs({ options }).values;
  const first = seed === undefined ? wholeNumber('from', from) : wholeNumber('seed', seed);
  const count = wholeNumber('seeds', seeds);
  if (seed !== undefined) return () => runOne(first, pcap);
  if (pcap !== undefined) throw new Error('--pcap needs --seed');
  return () => runMany(first, count);
}

let run;
try {
  run = readArguments();
} catch (error) {
  console.error(`${(error as Error).message}\n\n${USAGE}`);
  process.exit(2);
}
await run();
