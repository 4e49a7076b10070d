// The loops over bytes that an interpreter is too slow for, and their portable versions.
// A kernel passes native twins; callers keep every range within its array.
import { sipHash13 } from './siphash.js';

export interface Bulk {
  /** Copies `length` bytes. The ranges may overlap. */
  readonly copy: (
    target: Uint8Array,
    targetOffset: number,
    source: Uint8Array,
    sourceOffset: number,
    length: number,
  ) => void;

  /**
   * Adds the range, as big-endian 16-bit words, to `initial` (0 to 2^31 - 1) in ones' complement
   * (RFC 1071). The result is folded to 16 bits and not complemented; it is 0 only if all is 0.
   */
  readonly sum: (bytes: Uint8Array, offset: number, length: number, initial: number) => number;

  /** The low 32 bits, signed, of SipHash-1-3 under a key of 16 bytes. */
  readonly hash: (key: Uint8Array, bytes: Uint8Array, offset: number, length: number) => number;
}

export const portableBulk: Bulk = {
  copy(target, targetOffset, source, sourceOffset, length) {
    target.set(source.subarray(sourceOffset, sourceOffset + length), targetOffset);
  },

  sum(bytes, offset, length, initial) {
    let sum = initial;
    const last = offset + length - 1;
    for (; offset < last; offset += 2) sum += (bytes[offset] << 8) | bytes[offset + 1];
    if (offset === last) sum += bytes[last] << 8;
    return sum === 0 ? 0 : sum % 0xffff || 0xffff;
  },

  hash: sipHash13,
};
