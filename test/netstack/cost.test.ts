// How the work for one packet grows. Work is the number of blocks of the stack's code that run, as
// V8's coverage counts them, so that it does not depend on the machine or its load.
import { build } from 'esbuild';
import { Session } from 'node:inspector/promises';
import { fileURLToPath } from 'node:url';
import { runInThisContext } from 'node:vm';
import { afterAll, beforeAll, expect, test } from 'vitest';

const FILE = 'cost-scenarios.bundle.js';
const session = new Session();
let scenarios;
/** Where the bundle holds code that is not the stack's, or that loops over payload bytes. */
let foreign: [number, number][];

beforeAll(async () => {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL('cost-scenarios.ts', import.meta.url))],
    bundle: true,
    write: false,
    globalName: 'scenarios',
    target: 'es2023',
  });
  const code = `(() => {\n${outputFiles[0].text}\nreturn scenarios; })()`;
  const files = [...code.matchAll(/^ *\/\/ (\S+\.ts)$/gm)];
  foreign = files.flatMap(({ 1: name, index }, i) =>
    /test|bulk/.test(name) ? [[index, files[i + 1]?.index ?? code.length]] : [],
  );
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
  scenarios = runInThisContext(code, FILE);
});

afterAll(() => session.disconnect());

async function blocksPerSegment(segments, work) {
  const before = segments();
  await session.post('Profiler.takePreciseCoverage');
  await work();
  const { result } = await session.post('Profiler.takePreciseCoverage');
  const blocks = result
    .find(({ url }) => url.endsWith(FILE))!
    .functions.flatMap(({ ranges }) => ranges)
    .filter(({ startOffset: at }) => !foreign.some(([start, end]) => start <= at && at < end));
  return blocks.reduce((sum, { count }) => sum + count, 0) / (segments() - before);
}

test('a packet costs the same among 10,000 connections as among 100', async () => {
  const few = await scenarios.connections(100, blocksPerSegment);
  const many = await scenarios.connections(10_000, blocksPerSegment);
  expect(few).toBeGreaterThan(20);
  expect(many / few).toBeLessThan(1.1);
});

test('a packet costs a logarithm of the holes in its window', async () => {
  const few = await scenarios.holes(32, blocksPerSegment);
  const many = await scenarios.holes(1024, blocksPerSegment);
  expect(few).toBeGreaterThan(20);
  expect(many / few).toBeLessThan(Math.log(1024) / Math.log(32));
});
