// `barenet run`: boots an image, or a program that it builds first.
import type { BuildFailure } from 'esbuild';
import { closeSync, mkdtempSync, openSync, readSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, parse, resolve } from 'node:path';
import { archOf, commandFor } from '../vm/preflight.js';
import type { VmOptions } from '../vm/options.js';
import type { RunArguments } from './arguments.js';
import { buildProgram } from './build.js';
import { gatherEnvironment } from './environment.js';
import { report, say } from './report.js';
import { Session } from './session.js';
import { UsageError } from './usage.js';
import { Watcher } from './watcher.js';

interface Prepared {
  readonly image: string;
  readonly options: VmOptions;
  /** The files that it was made from. */
  readonly inputs: readonly string[];
}

export async function run(args: RunArguments, session = new Session()): Promise<number> {
  if (args.watch) return watch(args, session);
  const { image, options } = await prepare(args);
  if (!args.printCommand) return session.run(image, options);
  console.log((await commandFor(image, options)).map(shellQuote).join(' '));
  return 0;
}

async function watch(args: RunArguments, session: Session): Promise<number> {
  const { signal: ending } = session.ending;
  const watcher = new Watcher([args.file, ...args.envFiles], args.assets);
  let stale = new AbortController();
  let running = Promise.resolve(0);
  while (!ending.aborted) {
    const readAt = Date.now();
    let suspects: string[] = [];
    try {
      // The old machine serves on until there is a new image to replace it.
      const { image, options, inputs } = await prepare(args);
      watcher.add(inputs, readAt);
      stale.abort();
      await running;
      if (ending.aborted) break;
      const { signal } = (stale = new AbortController());
      running = session.run(image, options, signal).catch(report);
      void running.then((code) => {
        if (!signal.aborted && !ending.aborted) say(`Exited with ${code}. Waiting for a change.`);
      });
    } catch (error) {
      report(error);
      suspects = [args.file, ...filesBlamed(error, args.file)];
      watcher.add(suspects, readAt);
      say('Waiting for a change.');
    }
    const changed = await watcher.next(ending, suspects);
    if (changed !== null) say(`${changed} changed.`);
  }
  return running;
}

/** The files that a failed build points at. The bundler names them from one of two folders. */
function filesBlamed(error: unknown, entry: string): string[] {
  const { errors = [] } = ((error as Error).cause ?? {}) as Partial<BuildFailure>;
  return errors.flatMap(({ location }) =>
    location ? [resolve(location.file), resolve(dirname(entry), location.file)] : [],
  );
}

async function prepare(args: RunArguments): Promise<Prepared> {
  if (!isImage(args.file)) {
    const image = join(scratchFolder(args.printCommand), `${parse(args.file).name}.elf`);
    const { inputs } = await buildProgram(args, image);
    return { image, options: args.vm, inputs };
  }
  if (args.assets !== undefined) {
    throw new UsageError(`${args.file} is already built: give --assets to "barenet build".`);
  }
  const arch = await archOf(args.file);
  if (args.arch !== undefined && args.arch !== arch) {
    throw new UsageError(`${args.file} was built for ${arch}, not for ${args.arch}.`);
  }
  const env = gatherEnvironment(args.envFiles, args.env);
  return { image: args.file, options: { ...args.vm, env }, inputs: [] };
}

function isImage(file: string): boolean {
  if (file.endsWith('.elf')) return true;
  const magic = Buffer.alloc(4);
  try {
    const descriptor = openSync(file, 'r');
    readSync(descriptor, magic);
    closeSync(descriptor);
  } catch {
    // The bundler says what is wrong with a file that cannot be read.
  }
  return magic.toString('latin1') === '\x7fELF';
}

let scratch: string | undefined;

/** @param keep A printed command is run later, and needs its image then. */
function scratchFolder(keep: boolean): string {
  if (scratch !== undefined) return scratch;
  const folder = mkdtempSync(join(tmpdir(), 'barenet-'));
  if (!keep) process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return (scratch = folder);
}

function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
