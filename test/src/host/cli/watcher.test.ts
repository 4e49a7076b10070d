import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { Watcher } from '../../../../src/host/cli/watcher.js';
import { temporaryFolder } from '../../../support/cleanup.js';

const { signal } = new AbortController();
let folder: string;
let file: string;

beforeEach(() => {
  folder = temporaryFolder();
  writeFileSync((file = join(folder, 'main.ts')), 'old');
});

test('a file that an editor replaces has changed, each time', async () => {
  const watcher = new Watcher([file]);
  for (const text of ['newer', 'the newest']) {
    writeFileSync(`${file}~`, text);
    renameSync(`${file}~`, file);
    expect(await watcher.next(signal)).toMatch(/main\.ts$/);
  }
});

test('a file that was saved while it was being built has changed', async () => {
  const watcher = new Watcher([]);
  watcher.add([file], Date.now() - 60_000);
  expect(await watcher.next(signal)).toMatch(/main\.ts$/);
  expect(await watcher.next(AbortSignal.timeout(400))).toBeNull();
});

test('an asset that is added later is watched from then on', async () => {
  const assets = join(folder, 'public');
  const watcher = new Watcher([file], assets);
  mkdirSync(assets);
  writeFileSync(join(assets, 'index.html'), 'old');
  expect(await watcher.next(signal)).toMatch(/public$/);
  writeFileSync(join(assets, 'index.html'), 'newer');
  expect(await watcher.next(signal)).toMatch(/index\.html$/);
});
