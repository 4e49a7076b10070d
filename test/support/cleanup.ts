// Ends what a test started: with the test, or with the file if it was started in `beforeAll`.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeEach } from 'vitest';

type Cleanup = () => unknown;

const pending: Cleanup[] = [];
let startedBeforeTest = 0;

async function unwindTo(depth: number) {
  while (pending.length > depth) await pending.pop()!();
}

beforeEach(() => void (startedBeforeTest = pending.length));
afterEach(() => unwindTo(startedBeforeTest));
afterAll(() => unwindTo(0));

export function cleanUp(cleanup: Cleanup) {
  pending.push(cleanup);
}

export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'barenet-test-'));
  cleanUp(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
