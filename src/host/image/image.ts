// An image: a prebuilt kernel with one more segment, which holds the program and its attachments.
import { readFile } from 'node:fs/promises';
import { ensureKernel, type KernelOptions } from './artifacts.js';
import { compileModule } from './bytecode.js';
import { PF_READ_WRITE, PT_LOAD, readElf, readFunctions, writeElf, type Arch } from './elf.js';
import { IMAGE_FORMAT, payloadFormat, readPayload, writePayload } from './payload.js';

export interface LinkOptions extends KernelOptions {
  readonly arch: Arch;
  /** One ES module, which imports nothing. */
  readonly code: string;
  /** What stack traces call it. */
  readonly fileName?: string;
  /** For `kernel.attachment`. Names that start with a dot are the kernel's own. */
  readonly attachments?: Readonly<Record<string, Uint8Array>>;
}

export interface ImageInfo {
  readonly arch: Arch;
  readonly format: number;
  readonly attachments: Map<string, Uint8Array>;
}

/** The table that images/kernel/image.c reads, for fault reports and profiles. */
function symbolTable(functions: Map<number, string>, codeStart: number): Buffer {
  const sorted = [...functions].sort(([a], [b]) => a - b);
  const numbers = [sorted.length, ...sorted.map(([address]) => address - codeStart)];
  const index = Buffer.alloc(numbers.length * 4);
  numbers.forEach((number, i) => index.writeUInt32LE(number, i * 4));
  return Buffer.concat([index, Buffer.from(sorted.map(([, name]) => `${name}\0`).join(''))]);
}

/** Throws a SyntaxError if the engine cannot compile the code. */
export async function linkImage(options: LinkOptions): Promise<Uint8Array> {
  const { arch, code, fileName = 'program.js', attachments = {} } = options;
  const reserved = Object.keys(attachments).find((name) => name.startsWith('.'));
  if (reserved) throw new Error(`An attachment's name must not start with a dot: "${reserved}".`);

  const path = await ensureKernel(arch, options);
  const file = await readFile(path);
  const kernel = readElf(file);
  if (!kernel) throw new Error(`${path} is not a kernel.`);
  const loaded = kernel.segments.filter(({ type }) => type === PT_LOAD);
  const data = writePayload(
    new Map([
      ['.program', await compileModule(code, fileName, options)],
      ['.symbols', symbolTable(readFunctions(file), loaded[0].address)],
      ...Object.entries(attachments),
    ]),
  );
  const address = Math.max(...loaded.map((segment) => segment.address + segment.memorySize));
  const payload = { type: PT_LOAD, flags: PF_READ_WRITE, address, data, memorySize: data.length };
  const others = kernel.segments.filter(({ type }) => type !== PT_LOAD);
  return writeElf({ ...kernel, segments: [...loaded, { ...payload, alignment: 8 }, ...others] });
}

export function readImage(bytes: Uint8Array): ImageInfo {
  try {
    const elf = readElf(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    const payload = elf?.segments.findLast(({ type }) => type === PT_LOAD)?.data;
    const format = payload ? payloadFormat(payload) : null;
    if (!elf || !payload || format === null) throw new Error('This is not a barenet image.');
    if (format > IMAGE_FORMAT) {
      throw new Error(`This image has format ${format}, which needs a later version of barenet.`);
    }
    const entries = [...readPayload(payload)].filter(([name]) => !name.startsWith('.'));
    return { arch: elf.arch, format, attachments: new Map(entries) };
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new Error('This image is damaged or cut short.', { cause: error });
  }
}
