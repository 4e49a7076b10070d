import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { ensurePrograms } from '../../../scripts/setup/system-programs.js';
import { temporaryFolder } from '../../support/cleanup.js';

const QEMU = 'qemu-system-x86_64';
let calls: () => string;
let said: string;

/** Leaves on PATH only an apt-get that logs its calls, and installs an empty QEMU if it `works`. */
function systemWith({ uid, works = true }: { uid: number; works?: boolean }) {
  const folder = temporaryFolder();
  const install = works ? `[ "$1" = install ] && /bin/cp "$0" "${folder}/${QEMU}"` : 'exit 100';
  writeFileSync(join(folder, 'log'), '');
  writeFileSync(join(folder, 'apt-get'), `#!/bin/sh\necho "$@" >> "${folder}/log"\n${install}`, {
    mode: 0o755,
  });
  calls = () => readFileSync(join(folder, 'log'), 'utf8');
  vi.stubEnv('PATH', folder);
  vi.spyOn(process as { getuid(): number }, 'getuid').mockReturnValue(uid);
}

beforeEach(() => {
  said = '';
  vi.spyOn(process.stderr, 'write').mockImplementation((text) => Boolean((said += text)));
});

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

test('root is told what is installed, and it is installed once', async () => {
  systemWith({ uid: 0 });
  await ensurePrograms([QEMU]);
  await ensurePrograms([QEMU]);
  expect(said).toContain(`This needs ${QEMU}`);
  expect(calls()).toBe('update\ninstall -y --no-install-recommends qemu-system-x86\n');
});

test('a user without the rights gets the one command to run', async () => {
  systemWith({ uid: 1000 });
  await expect(ensurePrograms([QEMU])).rejects.toThrow(
    'sudo apt-get update && sudo apt-get install -y --no-install-recommends qemu-system-x86',
  );
  expect(calls()).toBe('');
});

test('an install that fails is an error', async () => {
  systemWith({ uid: 0, works: false });
  await expect(ensurePrograms([QEMU])).rejects.toThrow(`${QEMU} is not installed`);
});
