import { expect, test } from 'vitest';
import { Simulation } from '../../../scripts/simulation/simulation.js';

const BATCH = 100;

function run(seed, record = undefined) {
  return new Simulation(seed, record).run().catch((cause) => {
    throw new Error(`Seed ${seed} failed. To repeat it: npm run simulate -- --seed ${seed}`, {
      cause,
    });
  });
}

test.each([0, 100, 200, 300, 400])(
  'a hundred seeds from %d: streams arrive exactly or fail, and all memory returns',
  async (first) => {
    const tallies = [];
    for (let seed = first; seed < first + BATCH; seed++) tallies.push(await run(seed));
    const total = (name) => tallies.reduce((sum, tally) => sum + (tally[name] ?? 0), 0);
    expect(total('streams that arrived whole')).toBeGreaterThan(2 * BATCH);
    for (const name of ['IPv6 connections', 'tcpRecoveries', 'tcpTimeouts', 'read ECONNRESET']) {
      expect(total(name), name).toBeGreaterThan(0);
    }
  },
);

test('a closed connection whose timer is backed off to two minutes still delivers', async () => {
  expect((await run(96472))['streams that arrived whole']).toBeGreaterThan(0);
});

test('a seed repeats its run frame for frame', async () => {
  const captures = [[], []];
  for (const chunks of captures) await run(3, (chunk) => chunks.push(chunk));
  expect(captures[0].length).toBeGreaterThan(20);
  expect(Buffer.concat(captures[0]).equals(Buffer.concat(captures[1]))).toBe(true);
});
