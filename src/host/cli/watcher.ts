// Tells when one of a program's files has changed. It polls, which works alike for editors that
// replace a file, for files that do not exist yet, and on shared folders that send no events.
import { readdirSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 150;

export class Watcher {
  /** Each watched path, with what it looked like when it was last seen. */
  private readonly stamps = new Map<string, string>();

  constructor(
    files: readonly string[],
    private readonly assets?: string,
  ) {
    this.add([...files, ...this.assetPaths()]);
  }

  /** @param readAt When the caller read the files: one that is newer has changed already. */
  add(files: readonly string[], readAt = Infinity): void {
    for (const path of files.map((file) => resolve(file))) {
      if (!this.stamps.has(path) && !path.includes(`${sep}node_modules${sep}`)) {
        this.stamps.set(path, stamp(path, readAt));
      }
    }
  }

  /**
   * Waits for a change, and names the file. Gives null once `signal` aborts.
   *
   * @param mayBeCreatedBeside Files beside which a new one counts too: it may be a missing import.
   */
  async next(
    signal: AbortSignal,
    mayBeCreatedBeside: readonly string[] = [],
  ): Promise<string | null> {
    const folders = mayBeCreatedBeside.map((file) => dirname(resolve(file)));
    const before = folders.map((folder) => stamp(folder));
    while (!signal.aborted) {
      await sleep(POLL_MS);
      const changed = [...this.stamps]
        .filter(([path, old]) => stamp(path) !== old)
        .map(([path]) => path);
      changed.push(...folders.filter((folder, index) => stamp(folder) !== before[index]));
      if (changed.length === 0) continue;
      // A save may take several writes, or touch several files.
      await sleep(POLL_MS);
      for (const path of this.stamps.keys()) this.stamps.set(path, stamp(path));
      this.add(this.assetPaths());
      return relative('.', changed[0]) || '.';
    }
    return null;
  }

  private assetPaths(): string[] {
    const { assets } = this;
    if (assets === undefined) return [];
    try {
      const names = readdirSync(assets, { recursive: true, encoding: 'utf8' });
      return [assets, ...names.map((name) => join(assets, name))];
    } catch {
      return [assets];
    }
  }
}

function stamp(path: string, readAt = Infinity): string {
  try {
    const { ino, size, mtimeMs } = statSync(path);
    return mtimeMs > readAt ? 'stale' : `${ino} ${size} ${mtimeMs}`;
  } catch {
    return 'absent';
  }
}
