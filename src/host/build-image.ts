// From a program to one file that QEMU boots: bundle it, pack its assets, add both to a kernel.
import { randomUUID } from 'node:crypto';
import { mkdir, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { packAssets } from './bundle/assets.js';
import { BuildError } from './bundle/build-error.js';
import { bundle } from './bundle/bundle.js';
import { findRoot, guestPath } from './bundle/layout.js';
import { readLineTable } from './bundle/line-table.js';
import { ARCHES, linkImage, type Arch } from './image/index.js';
import { DEFAULT_ARCH } from './vm/accelerator.js';

export { BuildError };

export interface BuildOptions {
  /** The program: TypeScript or JavaScript, an ES module or CommonJS. */
  entry: string;
  /** Where the image goes. It is replaced whole or not at all. */
  output: string;
  /** The host's processor by default. */
  arch?: Arch;
  /** A folder that the program can read with `node:fs`. */
  assets?: string;
  /** Environment variables to store in the image. Those given at boot take precedence. */
  env?: Record<string, string>;
  /** Hears of long steps, such as building the kernel in a checkout. */
  onProgress?: (text: string) => void;
}

export interface BuiltImage {
  /** Absolute. */
  path: string;
  arch: Arch;
  /** In bytes. */
  size: number;
  /** The modules of Node that the program imports and that throw when they are used. */
  unsupportedModules: string[];
  /** The compiler's warnings, ready to print. */
  warnings: string[];
  /** The absolute paths of the program's sources and assets. */
  inputs: string[];
}

/** The bundler would also take a text or data file, and make of it a program that does nothing. */
const PROGRAM_EXTENSION = /^(\.[cm]?[jt]s|\.[jt]sx|)$/;

/** The real path of what the user named, which has to be of the given kind. */
async function find(name: string, role: string, kind: 'file' | 'folder'): Promise<string> {
  const real = await realpath(name).catch((cause: NodeJS.ErrnoException) => {
    const reason = cause.code === 'ENOENT' ? `there is no such ${kind}` : cause.message;
    throw new BuildError(`Cannot read the ${role} ${name}: ${reason}.`, { cause });
  });
  if ((await stat(real)).isDirectory() === (kind === 'folder')) return real;
  throw new BuildError(`Cannot read the ${role} ${name}: it is not a ${kind}.`);
}

async function replaceFile(file: string, bytes: Uint8Array): Promise<void> {
  const draft = `${file}.${randomUUID()}`;
  try {
    await mkdir(path.dirname(file), { recursive: true });
    await writeFile(draft, bytes);
    await rename(draft, file);
  } catch (cause) {
    await rm(draft, { force: true }).catch(() => {});
    const reason = (cause as Error).message.split(',')[0];
    throw new BuildError(`Cannot write the image ${file}: ${reason}.`, { cause });
  }
}

/** For what the bundler let pass and the engine did not, such as a bad regular expression. */
function engineRefusal(entry: string, cause: SyntaxError, lines: Uint8Array): BuildError {
  const [, line, column] = /barenet:image:(\d+):(\d+)/.exec(cause.message) ?? [];
  const source = line === undefined ? null : readLineTable(lines)(Number(line), Number(column));
  const place = source ? `${source.file}:${source.line}: ` : '';
  const [problem] = cause.message.split('\n');
  return new BuildError(`${entry} does not compile: ${place}${problem}`, { cause });
}

export async function buildImage(options: BuildOptions): Promise<BuiltImage> {
  const { arch = DEFAULT_ARCH, env = {}, onProgress } = options;
  if (!ARCHES.includes(arch)) {
    throw new BuildError(`There is no kernel for "${arch}". Choose from ${ARCHES.join(', ')}.`);
  }
  const entry = await find(options.entry, 'program', 'file');
  if (!PROGRAM_EXTENSION.test(path.extname(entry))) {
    throw new BuildError(`Cannot build ${options.entry}: a program is a .ts or .js file.`);
  }
  const folder =
    options.assets === undefined ? undefined : await find(options.assets, 'assets', 'folder');
  const output = path.resolve(options.output);
  const existing = await stat(output).catch(() => null);
  if (options.output.endsWith(path.sep) || (existing && !existing.isFile())) {
    throw new BuildError(`Cannot write the image ${output}: that is not a regular file.`);
  }
  const realOutput = existing ? await realpath(output) : output;

  const root = findRoot(entry, folder);
  const { code, lines, unsupportedModules, warnings, inputs } = await bundle(root, entry);
  if (inputs.includes(realOutput)) {
    throw new BuildError(`The image would overwrite ${options.output}, a source of the program.`);
  }
  const assets = folder === undefined ? undefined : await packAssets(root, folder, realOutput);
  const program = Buffer.from(JSON.stringify({ entry: guestPath(root, entry), env }));
  const attachments = { lines, program, ...assets?.attachments };

  const linking = linkImage({ arch, code, fileName: 'barenet:image', attachments, onProgress });
  const image = await linking.catch((error: unknown) => {
    throw error instanceof SyntaxError ? engineRefusal(options.entry, error, lines) : error;
  });
  await replaceFile(realOutput, image);
  inputs.push(...(assets?.inputs ?? []));
  return { path: output, arch, size: image.length, unsupportedModules, warnings, inputs };
}
