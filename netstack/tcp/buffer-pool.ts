// The memory behind TCP's send and receive buffers, in powers of two. Buffers that come back are
// kept for a moment, since a busy connection empties and refills its own all the time.
import { Claim } from '../core/budget.js';
import type { Core } from '../core/core.js';
import type { Timer } from '../core/timers.js';

/** A buffer of this size is part of a connection's own cost, so that it is never refused. */
export const SMALLEST_BUFFER = 512;
const LARGEST_ESSENTIAL_BUFFER = 8192;
const LARGEST_BUFFER = 4 * 2 ** 20;
const SWEEP_INTERVAL = 2000;

export interface BufferHolder {
  /** Returns whether it is worth asking again. */
  shrinkIfIdle(): boolean;
}

export class BufferPool {
  /** The most that one buffer holds. At most twice as much lies here unused. */
  readonly largest: number;
  /** Indexed by the leading zeros of the size. */
  private readonly spare: Uint8Array[][] = Array.from({ length: 32 }, () => []);
  private spareBytes = 0;
  private watched: BufferHolder[] = [];
  private readonly sweeper: Timer;
  private sweeping = false;

  constructor(readonly core: Core) {
    const share = Math.min(core.budget.limit / 8, LARGEST_BUFFER);
    this.largest = Math.max(2 ** Math.floor(Math.log2(share)), SMALLEST_BUFFER);
    this.sweeper = core.timer(() => this.sweep());
  }

  /** Gives null if the budget has no room. The buffer holds arbitrary bytes. */
  take(size: number): Uint8Array | null {
    if (size > SMALLEST_BUFFER) {
      const claim = size > LARGEST_ESSENTIAL_BUFFER ? Claim.Optional : Claim.Essential;
      if (!this.core.budget.take(size, claim)) return null;
    }
    const buffer = this.spare[Math.clz32(size)].pop();
    if (buffer === undefined) return this.allocate(size);
    this.spareBytes -= size;
    return buffer;
  }

  give(buffer: Uint8Array, size: number): void {
    if (size > SMALLEST_BUFFER) this.core.budget.give(size);
    if (this.spareBytes + size > 2 * this.largest) return;
    this.spare[Math.clz32(size)].push(buffer);
    this.spareBytes += size;
    if (!this.sweeping) this.sweepLater();
  }

  /** Asks a holder at every sweep whether less would do, until it has little. */
  watch(holder: BufferHolder): void {
    this.watched.push(holder);
    if (!this.sweeping) this.sweepLater();
  }

  close(): void {
    this.sweeper.cancel();
    this.watched = [];
    this.dropSpares();
  }

  /** The program shares the heap, and may have left less of it than the budget allows. */
  private allocate(size: number): Uint8Array | null {
    try {
      return new Uint8Array(size);
    } catch {
      if (size > SMALLEST_BUFFER) this.core.budget.give(size);
      this.dropSpares();
      return null;
    }
  }

  private dropSpares(): void {
    for (const buffers of this.spare) buffers.length = 0;
    this.spareBytes = 0;
  }

  private sweepLater(): void {
    this.sweeping = true;
    this.core.wake();
    this.sweeper.set(this.core.now + SWEEP_INTERVAL);
  }

  private sweep(): void {
    this.watched = this.watched.filter((holder) => holder.shrinkIfIdle());
    this.dropSpares();
    this.sweeping = false;
    if (this.watched.length > 0) this.sweepLater();
  }
}
