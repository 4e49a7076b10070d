// Builds a kernel or the bytecode compiler from its recipe, reusing every object that is unchanged.
import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, posix } from 'node:path';
import type { Artifact, Progress } from '../../src/host/image/artifacts.js';
import { cachePath, ensureCached, pruneCache } from './cache.js';
import { recipeFor, type Unit } from './recipes.js';
import { expand, toolVersions, zig } from './toolchain.js';

/** The text of one of our files and of those of ours that it includes. */
function contents(path: string, found = new Map<string, string>()): string[] {
  if (path.startsWith('$KERNEL/') && !found.has(path) && existsSync(expand(path))) {
    const text = readFileSync(expand(path), 'utf8');
    found.set(path, text);
    for (const [, name] of text.matchAll(/^#include "(.+)"/gm)) {
      contents(posix.join(posix.dirname(path), name), found);
    }
  }
  return [...found.values()];
}

function objectPath({ source, command, headers = [] }: Unit, tools: string[]): string {
  const inputs = [source, ...headers].flatMap((path) => contents(path));
  return cachePath(`${basename(source)}.o`, [...tools, ...command(''), ...inputs]);
}

/** Runs the tasks in order, as many at once as there are processors. */
async function inParallel(tasks: (() => Promise<unknown>)[]): Promise<void> {
  const work = async (): Promise<void> => {
    try {
      for (let task; (task = tasks.shift());) await task();
    } finally {
      tasks.length = 0;
    }
  };
  const results = await Promise.allSettled(Array.from({ length: availableParallelism() }, work));
  for (const result of results) if (result.status === 'rejected') throw result.reason;
}

/** The path of the built file. Says nothing if it is in the cache already. */
export async function build(artifact: Artifact, report: Progress): Promise<string> {
  const { title, fileName, units, scripts, link } = recipeFor(artifact);
  const tools = toolVersions();
  const objects = units.map((unit) => objectPath(unit, tools));
  const inputs = [...link([], ''), ...scripts.flatMap((path) => contents(path))];
  const path = cachePath(fileName, [...objects.map((object) => basename(object)), ...inputs]);

  const make = async (output: string): Promise<void> => {
    const started = Date.now();
    const elapsed = (): string => `${Math.round((Date.now() - started) / 1000)} s`;
    let done = 0;
    report(`Building ${title}; this happens once, and takes about a minute.`);
    const ticker = setInterval(
      () => report(`  ${done} of ${units.length} files, ${elapsed()}`),
      5000,
    );
    try {
      await inParallel(
        units.map((unit, i) => async () => {
          await ensureCached(objects[i], (object) => zig(unit.command(object)));
          done++;
        }),
      );
      await zig(link(objects, output));
    } finally {
      clearInterval(ticker);
    }
    report(`Built ${title} in ${elapsed()}.`);
    pruneCache();
  };
  return ensureCached(path, make, () => report(`Waiting for another process to build ${title}.`));
}
