// Memory that the driver shares with a device. VirtIO is little-endian, and so is every processor
// that we run on, so its fields are read and written through plain typed arrays.
import type { Platform } from '../platform.js';

export const PAGE_SIZE = 4096;
/** Divides a 64-bit address into halves. JavaScript's shifts stop at 32 bits. */
export const TWO_TO_32 = 0x1_0000_0000;

/** One contiguous block, seen as bytes, as 16-bit halves and as 32-bit words. */
export class DmaMemory {
  readonly bytes: Uint8Array;
  readonly halves: Uint16Array;
  readonly words: Uint32Array;
  /** Where the device finds the first byte. */
  readonly address: number;

  constructor(platform: Platform, length: number) {
    const buffer = platform.allocateDma(alignUp(length, 4));
    this.bytes = new Uint8Array(buffer);
    this.halves = new Uint16Array(buffer);
    this.words = new Uint32Array(buffer);
    this.address = platform.addressOf(this.bytes);
  }
}

export function alignUp(value: number, alignment: number): number {
  return Math.ceil(value / alignment) * alignment;
}
