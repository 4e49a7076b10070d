// As much of little-endian ELF64 as it takes to add a segment to a kernel.

export const ARCHES = ['x86_64', 'aarch64', 'riscv64'] as const;
export type Arch = (typeof ARCHES)[number];

const MACHINES: Record<Arch, number> = { x86_64: 62, aarch64: 183, riscv64: 243 };
const IDENTITY = Buffer.from('\x7fELF\x02\x01', 'latin1');
const [HEADER_SIZE, PROGRAM_HEADER_SIZE, SECTION_HEADER_SIZE, SYMBOL_SIZE] = [64, 56, 64, 24];
const [E_MACHINE, E_PHOFF, E_SHOFF, E_PHNUM, E_SHENTSIZE, E_SHNUM] = [18, 32, 40, 56, 58, 60];
const [P_FLAGS, P_OFFSET, P_VADDR, P_PADDR, P_FILESZ, P_MEMSZ, P_ALIGN] = [
  4, 8, 16, 24, 32, 40, 48,
];
const [SH_TYPE, SH_OFFSET, SH_SIZE, SH_LINK] = [4, 24, 32, 40];
const [ST_INFO, ST_VALUE] = [4, 8];
const SHT_SYMTAB = 2;
const STT_FUNC = 2;

export const PT_LOAD = 1;
export const PF_READ_WRITE = 6;

export interface Segment {
  readonly type: number;
  readonly flags: number;
  readonly address: number;
  readonly data: Buffer;
  readonly memorySize: number;
  readonly alignment: number;
}

export interface Elf {
  readonly arch: Arch;
  readonly header: Buffer;
  readonly segments: readonly Segment[];
}

const read64 = (file: Buffer, offset: number): number => Number(file.readBigUInt64LE(offset));

export const alignUp = (value: number, to: number): number => Math.ceil(value / to) * to;

/** A part of a file; a RangeError if the file is too short to have it. */
export function part(file: Buffer, offset: number, length: number): Buffer {
  if (offset + length > file.length) throw new RangeError('The file is cut short.');
  return file.subarray(offset, offset + length);
}

/** Null if this is no ELF file for one of our processors. */
export function readElf(file: Buffer): Elf | null {
  if (file.length < HEADER_SIZE || !file.subarray(0, IDENTITY.length).equals(IDENTITY)) return null;
  const arch = ARCHES.find((name) => MACHINES[name] === file.readUInt16LE(E_MACHINE));
  if (!arch) return null;
  const segments = Array.from({ length: file.readUInt16LE(E_PHNUM) }, (_, i): Segment => {
    const entry = part(file, read64(file, E_PHOFF) + i * PROGRAM_HEADER_SIZE, PROGRAM_HEADER_SIZE);
    return {
      type: entry.readUInt32LE(0),
      flags: entry.readUInt32LE(P_FLAGS),
      address: read64(entry, P_PADDR),
      data: part(file, read64(entry, P_OFFSET), read64(entry, P_FILESZ)),
      memorySize: read64(entry, P_MEMSZ),
      alignment: read64(entry, P_ALIGN),
    };
  });
  return { arch, header: file.subarray(0, HEADER_SIZE), segments };
}

/** A file of segments alone. A loader copies them, so they need not lie on page boundaries. */
export function writeElf({ header, segments }: Elf): Buffer {
  const head = Buffer.alloc(HEADER_SIZE + segments.length * PROGRAM_HEADER_SIZE);
  header.copy(head);
  head.writeBigUInt64LE(BigInt(HEADER_SIZE), E_PHOFF);
  head.writeUInt16LE(segments.length, E_PHNUM);
  head.fill(0, E_SHOFF, E_SHOFF + 8).fill(0, E_SHENTSIZE, HEADER_SIZE);

  const parts: Buffer[] = [head];
  let end = head.length;
  segments.forEach(({ type, flags, address, data, memorySize, alignment }, i) => {
    const entry = head.subarray(HEADER_SIZE + i * PROGRAM_HEADER_SIZE);
    const offset = alignUp(end, 16);
    entry.writeUInt32LE(type, 0);
    entry.writeUInt32LE(flags, P_FLAGS);
    for (const [field, value] of [
      [P_OFFSET, offset],
      [P_VADDR, address],
      [P_PADDR, address],
      [P_FILESZ, data.length],
      [P_MEMSZ, memorySize],
      [P_ALIGN, Math.min(alignment, 16)],
    ]) {
      entry.writeBigUInt64LE(BigInt(value), field);
    }
    parts.push(Buffer.alloc(offset - end), data);
    end = offset + data.length;
  });
  return Buffer.concat(parts);
}

/** The names of the file's functions, by address. */
export function readFunctions(file: Buffer): Map<number, string> {
  const sections = Array.from({ length: file.readUInt16LE(E_SHNUM) }, (_, i) =>
    part(file, read64(file, E_SHOFF) + i * SECTION_HEADER_SIZE, SECTION_HEADER_SIZE),
  );
  const dataOf = (section: Buffer): Buffer =>
    part(file, read64(section, SH_OFFSET), read64(section, SH_SIZE));

  const functions = new Map<number, string>();
  for (const section of sections.filter((entry) => entry.readUInt32LE(SH_TYPE) === SHT_SYMTAB)) {
    const symbols = dataOf(section);
    const names = dataOf(sections[section.readUInt32LE(SH_LINK)]);
    for (let at = 0; at < symbols.length; at += SYMBOL_SIZE) {
      if ((symbols[at + ST_INFO] & 0xf) !== STT_FUNC) continue;
      const start = symbols.readUInt32LE(at);
      const name = names.toString('latin1', start, names.indexOf(0, start));
      functions.set(read64(symbols, at + ST_VALUE), name);
    }
  }
  return functions;
}
