import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { cacheFolder, cachePath, ensureCached, pruneCache } from '../../../scripts/kernel/cache.js';
import { temporaryFolder } from '../../support/cleanup.js';

beforeEach(() => void vi.stubEnv('BARENET_CACHE', temporaryFolder()));
afterEach(() => void vi.unstubAllEnvs());

const write = async (output: string) => writeFileSync(output, 'built');

test('the path changes with any input, and with where one input ends', () => {
  const paths = [['a', 'b'], ['a', 'c'], ['ab'], ['a', 'b']].map((inputs) =>
    cachePath('x', inputs),
  );
  expect(new Set(paths).size).toBe(3);
});

test('of callers at the same time one builds, and none sees a part of the file', async () => {
  const slowly = vi.fn(async (output: string) => {
    writeFileSync(output, 'bu');
    await sleep(150);
    await write(output);
  });
  const read = async () => readFileSync(await ensureCached(cachePath('x.o', []), slowly), 'utf8');
  expect(await Promise.all([read(), read(), read()])).toEqual(['built', 'built', 'built']);
  expect(slowly).toHaveBeenCalledOnce();
});

test('a build that fails leaves nothing behind', async () => {
  const fail = (output: string) => write(output).then(() => Promise.reject(new Error('broken')));
  await expect(ensureCached(cachePath('x.o', []), fail)).rejects.toThrow('broken');
  expect(readdirSync(cacheFolder())).toEqual([]);
});

test("a dead builder's lock is taken over", async () => {
  const path = cachePath('x.o', []);
  writeFileSync(`${path}.lock`, String(spawnSync(process.execPath, ['-v']).pid));
  expect(readFileSync(await ensureCached(path, write), 'utf8')).toBe('built');
});

test('pruning removes only our own files, and only those long unused', async () => {
  const [old, used] = [cachePath('old', []), cachePath('used', [])];
  const foreign = join(cacheFolder(), 'notes.txt');
  for (const path of [old, used, foreign]) {
    await write(path);
    utimesSync(path, 0, 0);
  }
  await ensureCached(used, write);
  pruneCache();
  expect([old, used, foreign].map(existsSync)).toEqual([false, true, true]);
});
