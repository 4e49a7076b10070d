// Finds the kernels and the bytecode compiler: prebuilt in an installed package, and built on
// demand in a checkout.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { ARCHES, type Arch } from './elf.js';

export type Artifact = Arch | 'compiler';
export type Progress = (line: string) => void;

export interface KernelOptions {
  /** Told how a build is going, if one is needed. By default the lines go to standard error. */
  readonly onProgress?: Progress;
}

export function artifactFileName(artifact: Artifact): string {
  return artifact === 'compiler' ? 'compiler.wasm' : `${artifact}.kernel`;
}

function packageRoot(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, 'package.json')) && dirname(folder) !== folder) {
    folder = dirname(folder);
  }
  return folder;
}

export async function ensureArtifact(artifact: Artifact, options: KernelOptions): Promise<string> {
  const root = packageRoot();
  const builder = join(root, 'scripts/kernel/build.ts');
  if (import.meta.url.endsWith('.ts') && existsSync(builder)) {
    const { build } = (await import(pathToFileURL(builder).href)) as {
      build: (artifact: Artifact, report: Progress) => Promise<string>;
    };
    return build(artifact, options.onProgress ?? ((line) => process.stderr.write(`${line}\n`)));
  }
  const path = join(root, 'dist/kernels', artifactFileName(artifact));
  if (!existsSync(path)) throw new Error(`${path} is missing: install barenet again.`);
  return path;
}

/** The path of the kernel for a processor: an ELF file with symbols, and without a program. */
export async function ensureKernel(arch: Arch, options: KernelOptions = {}): Promise<string> {
  if (!ARCHES.includes(arch)) {
    throw new Error(`There is no kernel for "${arch}". The choices are ${ARCHES.join(', ')}.`);
  }
  return ensureArtifact(arch, options);
}
