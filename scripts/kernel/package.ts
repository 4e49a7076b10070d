// Puts the prebuilt kernels, the bytecode compiler and the licences of what they embed in a folder.
import { chmodSync, copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { artifactFileName, type Progress } from '../../src/host/image/artifacts.js';
import { ARCHES } from '../../src/host/image/elf.js';
import { build } from './build.js';
import { expand } from './toolchain.js';

const read = (path: string): string => readFileSync(expand(path), 'utf8').trim();

/** Zig's package on npm has the same MIT terms, under its packager's name. */
const zigLicence = (): string =>
  read('$ZIG/LICENSE').replace(/^Copyright .*/, 'Copyright (c) Zig contributors\n$&');

function licences(): string {
  const parts = [
    ['QuickJS-ng: the JavaScript engine', read('$VENDOR/quickjs-ng/LICENSE')],
    ['musl: formatting and mathematics', read('$ZIG/libc/musl/COPYRIGHT')],
    ['Mbed TLS: message digests, under Apache-2.0', read('$VENDOR/mbedtls/LICENSE')],
    ["Zig's C library and compiler runtime", zigLicence()],
    ['wasi-libc: in compiler.wasm only', read('$ZIG/libc/wasi/LICENSE-MIT')],
  ];
  const heading = "barenet's kernels, and so every image, contain the following software.";
  const rule = '='.repeat(80);
  return `${[heading, ...parts.map(([name, text]) => `${rule}\n${name}\n${rule}\n\n${text}`)].join('\n\n')}\n`;
}

/** An installed package looks for these files in dist/kernels. */
export async function packageKernels(
  folder: string,
  report: Progress = (line) => process.stderr.write(`${line}\n`),
): Promise<void> {
  mkdirSync(folder, { recursive: true });
  for (const artifact of [...ARCHES, 'compiler'] as const) {
    const target = join(folder, artifactFileName(artifact));
    copyFileSync(await build(artifact, report), target);
    chmodSync(target, 0o644);
  }
  writeFileSync(join(folder, 'LICENSES.txt'), licences());
}
