// Runs JavaScript on the kernel alone, without the guest's runtime.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import type { Kernel } from '../../../src/guest/kernel.js';
import { PT_LOAD, readElf, readFunctions } from '../../../src/host/image/elf.js';
import { ensureKernel, linkImage, type Arch } from '../../../src/host/image/index.js';
import { boot, temporaryFolder, type BootOptions } from '../../support/index.js';

/** It is sent to the guest as text, so it can use nothing from around it. */
export type Program<T> = (kernel: Kernel, input: never) => T | Promise<T>;

export interface BareOptions extends BootOptions {
  arch?: Arch;
  input?: unknown;
  /** Statements for the top level of the module. */
  prelude?: string;
  attachments?: Record<string, Uint8Array>;
  /** Changes the image before it boots. */
  patch?: (image: Buffer) => void | Promise<void>;
}

export async function bareImage(program: Program<unknown> | string, options: BareOptions = {}) {
  const { arch = 'x86_64', input, prelude = '', attachments } = options;
  const code = `${prelude}const result = await (${program})(__kernel, ${JSON.stringify(input)});
    __kernel.writeConsole(__kernel.encode('\\n=' + JSON.stringify(result ?? null) + '\\n', 0));`;
  const image = Buffer.from(await linkImage({ arch, code, attachments }));
  await options.patch?.(image);
  const path = join(temporaryFolder(), 'bare.elf');
  writeFileSync(path, image);
  return path;
}

export async function bootBare(program: Program<unknown> | string, options: BareOptions = {}) {
  return boot(await bareImage(program, options), { network: false, entropy: false, ...options });
}

/** What the program returns, by way of JSON. */
export async function inKernel<T>(program: Program<T> | string, options?: BareOptions): Promise<T> {
  const vm = await bootBare(program, options);
  expect(await vm.exited, vm.output.slice(0, 2000)).toBe(0);
  return JSON.parse(/^=(.*)$/m.exec(vm.stdout)![1]);
}

export async function symbolAddress(arch: Arch, name: string) {
  const functions = readFunctions(readFileSync(await ensureKernel(arch)));
  return [...functions].find(([, found]) => found === name)![0];
}

/** Overwrites the start of one of the kernel's C functions with other instructions. */
export const overwrite = (arch: Arch, name: string, hex: string) => async (image: Buffer) => {
  const address = await symbolAddress(arch, name);
  const code = readElf(image)!.segments.find(({ type }) => type === PT_LOAD)!;
  Buffer.from(hex, 'hex').copy(code.data, address - code.address);
};
