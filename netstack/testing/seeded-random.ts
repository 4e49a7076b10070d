// Random numbers that the same seed repeats, for simulations. They are not fit for secrets.

export class SeededRandom {
  // The state of Chris Doty-Humphrey's sfc32 generator.
  private a = 0;
  private b: number;
  private c: number;
  private counter = 1;

  constructor(seed: number) {
    if (!Number.isSafeInteger(seed)) throw new RangeError(`a seed is a whole number, not ${seed}`);
    this.b = seed | 0;
    this.c = Math.floor(seed / 2 ** 32) | 0;
    // Neighbouring seeds give related numbers at first.
    for (let i = 0; i < 16; i++) this.next();
  }

  /** A number from 0 up to, and without, 1. */
  next(): number {
    const result = (this.a + this.b + this.counter++) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  }

  /** A whole number from 0 up to, and without, `limit`. */
  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  /** True with the given probability. */
  chance(probability: number): boolean {
    return probability > 0 && this.next() < probability;
  }

  /** Fills an array. It can be passed as it is for the `random` option of a stack. */
  readonly fill = (bytes: Uint8Array): void => {
    for (let i = 0; i < bytes.length; i++) bytes[i] = this.next() * 256;
  };
}
