// Unpredictable numbers and keyed hashes, all drawn from one seed.
import type { Bulk } from './bulk.js';

export class Random {
  private readonly key = new Uint8Array(16);
  private readonly counter = new Float64Array(1);
  private readonly counterBytes = new Uint8Array(this.counter.buffer);

  constructor(
    private readonly bulk: Bulk,
    seed: (bytes: Uint8Array) => void,
  ) {
    seed(this.key);
  }

  /** 32 random bits, signed. */
  int32(): number {
    this.counter[0]++;
    return this.bulk.hash(this.key, this.counterBytes, 0, 8);
  }

  /** A whole number from 0 up to, and without, `limit`. */
  below(limit: number): number {
    return Math.floor(((this.int32() >>> 0) / 2 ** 32) * limit);
  }

  /** A new key for `Bulk.hash`. */
  secret(): Uint8Array {
    const words = Int32Array.of(this.int32(), this.int32(), this.int32(), this.int32());
    return new Uint8Array(words.buffer);
  }
}

/** The seed of a stack that was given none. */
export function systemRandom(bytes: Uint8Array): void {
  const { crypto } = globalThis as { crypto?: { getRandomValues(bytes: Uint8Array): void } };
  if (!crypto) throw new Error(`This runtime has no crypto: pass the Stack a 'random' function.`);
  crypto.getRandomValues(bytes);
}
