// Built files, kept outside the checkout under the hash of what went into them. Any number of
// processes may ask at once: one builds, and the others wait for it.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { statSync, utimesSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const UNUSED_FOR_TOO_LONG_MS = 30 * 24 * 3600_000;
/** A builder touches its lock every second. One that has not for this long is taken to be dead. */
const STALE_LOCK_MS = 60_000;

export function cacheFolder(): string {
  const { BARENET_CACHE, XDG_CACHE_HOME } = process.env;
  return BARENET_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'barenet');
}

/** Where the file of this name and these inputs is, or will be. */
export function cachePath(name: string, inputs: readonly string[]): string {
  const hash = createHash('sha256').update(JSON.stringify(inputs)).digest('hex');
  return join(cacheFolder(), `${hash.slice(0, 20)}-${name}`);
}

function touch(path: string): void {
  try {
    utimesSync(path, new Date(), new Date());
  } catch {
    // A cache that is read-only still serves.
  }
}

function isAbandoned(lock: string): boolean {
  try {
    if (Date.now() - statSync(lock).mtimeMs > STALE_LOCK_MS) return true;
    const owner = Number(readFileSync(lock, 'utf8'));
    if (owner > 0) process.kill(owner, 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}

function tryToLock(lock: string): boolean {
  try {
    writeFileSync(lock, String(process.pid), { flag: 'wx' });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    if (isAbandoned(lock)) rmSync(lock, { force: true });
    return false;
  }
}

/**
 * Has `build` write the file unless it is there. The lock only saves work: each builder writes a
 * file of its own and renames it, so no one ever sees a part of one.
 */
export async function ensureCached(
  path: string,
  build: (output: string) => Promise<void>,
  onWait?: () => void,
): Promise<string> {
  const lock = `${path}.lock`;
  for (let waited = false; !existsSync(path); waited = true) {
    mkdirSync(cacheFolder(), { recursive: true });
    if (!tryToLock(lock)) {
      if (!waited) onWait?.();
      await sleep(100);
      continue;
    }
    const output = path.replace(/(\.\w+)?$/, `.${process.pid}.part$1`);
    const heartbeat = setInterval(() => touch(lock), 1000);
    try {
      if (existsSync(path)) break;
      await build(output);
      renameSync(output, path);
    } finally {
      clearInterval(heartbeat);
      rmSync(output, { force: true });
      rmSync(lock, { force: true });
    }
  }
  touch(path);
  return path;
}

/** Removes our files that have not been used for a month. */
export function pruneCache(): void {
  for (const name of readdirSync(cacheFolder())) {
    const path = join(cacheFolder(), name);
    const used = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
    if (/^[0-9a-f]{20}-/.test(name) && Date.now() - used > UNUSED_FOR_TOO_LONG_MS) {
      rmSync(path, { force: true });
    }
  }
}
