// The segment that follows the kernel: a table of named entries. docs/kernel.md gives the format.
import { alignUp, part } from './elf.js';

export const IMAGE_FORMAT = 1;

const MAGIC = Buffer.from('barenet\0');
const [FORMAT, SIZE, ENTRY_COUNT, HEADER_SIZE] = [8, 12, 16, 24];
const ENTRY_SIZE = 16;
const ALIGNMENT = 8;
/** The most that a typed array in the guest can hold. */
const LARGEST_PAYLOAD = 2 ** 31 - 1;

export function writePayload(entries: ReadonlyMap<string, Uint8Array>): Buffer {
  const table = Buffer.alloc(HEADER_SIZE + entries.size * ENTRY_SIZE);
  const parts: Uint8Array[] = [table];
  let size = table.length;
  let field = HEADER_SIZE;
  for (const bytes of [...entries].flatMap(([name, data]) => [Buffer.from(name), data])) {
    const padded = alignUp(bytes.length, ALIGNMENT);
    if (size + padded > LARGEST_PAYLOAD) throw new Error('An image can hold no more than 2 GiB.');
    field = table.writeUInt32LE(size, field);
    field = table.writeUInt32LE(bytes.length, field);
    parts.push(bytes, Buffer.alloc(padded - bytes.length));
    size += padded;
  }
  MAGIC.copy(table);
  table.writeUInt32LE(IMAGE_FORMAT, FORMAT);
  table.writeUInt32LE(size, SIZE);
  table.writeUInt32LE(entries.size, ENTRY_COUNT);
  return Buffer.concat(parts);
}

/** Null if the bytes are not a payload. */
export function payloadFormat(payload: Buffer): number | null {
  return payload.subarray(0, MAGIC.length).equals(MAGIC) ? payload.readUInt32LE(FORMAT) : null;
}

export function readPayload(payload: Buffer): Map<string, Buffer> {
  const at = (field: number): Buffer =>
    part(payload, payload.readUInt32LE(field), payload.readUInt32LE(field + 4));
  const entries = new Map<string, Buffer>();
  for (let i = 0; i < payload.readUInt32LE(ENTRY_COUNT); i++) {
    const entry = HEADER_SIZE + i * ENTRY_SIZE;
    entries.set(at(entry).toString(), at(entry + 8));
  }
  return entries;
}
