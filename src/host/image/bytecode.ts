// Compiles a module to the engine's bytecode, with the engine's own compiler as WebAssembly.
import { readFile } from 'node:fs/promises';
import { ensureArtifact, type KernelOptions } from './artifacts.js';

/** images/kernel/compiler/compiler.c */
interface Compiler {
  readonly memory: { readonly buffer: ArrayBuffer };
  allocate(size: number): number;
  compile(code: number, length: number, name: number): number;
}

/** Node's type declarations leave it out. */
declare const WebAssembly: {
  compile(bytes: Uint8Array): Promise<object>;
  instantiate(module: object): Promise<{ exports: Compiler }>;
};

let loaded: { path: string; module: Promise<object> } | undefined;

export async function compileModule(
  code: string,
  fileName: string,
  options: KernelOptions,
): Promise<Uint8Array> {
  const path = await ensureArtifact('compiler', options);
  if (loaded?.path !== path) loaded = { path, module: readFile(path).then(WebAssembly.compile) };
  const compiler = (await WebAssembly.instantiate(await loaded.module)).exports;

  const pass = (text: string): number => {
    const bytes = Buffer.from(`${text}\0`);
    const address = compiler.allocate(bytes.length);
    bytes.copy(new Uint8Array(compiler.memory.buffer), address);
    return address;
  };
  let result: number;
  try {
    result = compiler.compile(pass(code), Buffer.byteLength(code), pass(fileName));
  } catch (error) {
    const problem = error instanceof RangeError ? 'nested too deeply' : 'too large';
    throw new SyntaxError(`The program is ${problem} to compile.`, { cause: error });
  }
  const [failed, address, length] = new Uint32Array(compiler.memory.buffer, result, 3);
  const output = Buffer.from(new Uint8Array(compiler.memory.buffer, address, length));
  if (failed)
    throw new SyntaxError(
      output
        .toString()
        .replace(/^SyntaxError: /, '')
        .trimEnd(),
    );
  return output;
}
