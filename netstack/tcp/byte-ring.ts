// A stretch of a byte stream in a circular buffer that grows with need. An idle, empty
// ring has no buffer.
import type { Bulk } from '../core/bulk.js';
import { SMALLEST_BUFFER, type BufferHolder, type BufferPool } from './buffer-pool.js';

const NO_BUFFER = new Uint8Array(0);
/** A buffer up to this size is not worth shrinking. */
const MODEST = 16384;

const sizeFor = (bytes: number): number =>
  bytes <= SMALLEST_BUFFER ? SMALLEST_BUFFER : 1 << (32 - Math.clz32(bytes - 1));

export class ByteRing implements BufferHolder {
  /** From the first byte to the last one written. Positions count from the first. */
  extent = 0;
  capacity = 0;
  private buffer: Uint8Array = NO_BUFFER;
  private head = 0;
  /** The largest extent since the buffer was taken or last swept. */
  private peak = 0;
  /** What the last buffer had to hold. The next starts there, and is spared the growing. */
  private hint = 0;
  private watched = false;
  private readonly copy: Bulk['copy'];

  constructor(private readonly pool: BufferPool) {
    this.copy = pool.core.bulk.copy;
  }

  /** Stores as many of the bytes as memory allows, and returns how many. */
  write(position: number, source: Uint8Array, offset: number, length: number): number {
    let end = position + length;
    if (end > this.capacity) {
      this.grow(end);
      if (end > this.capacity) length = (end = this.capacity) - position;
      if (length <= 0) return this.abandonWrite();
    }
    const { buffer, capacity, copy } = this;
    const start = (this.head + position) & (capacity - 1);
    const first = capacity - start;
    if (length <= first) {
      copy(buffer, start, source, offset, length);
    } else {
      copy(buffer, start, source, offset, first);
      copy(buffer, 0, source, offset + first, length - first);
    }
    if (end > this.extent) {
      this.extent = end;
      if (end > this.peak) this.peak = end;
    }
    return length;
  }

  read(position: number, target: Uint8Array, offset: number, length: number): void {
    const { buffer, capacity, copy } = this;
    const start = (this.head + position) & (capacity - 1);
    const first = capacity - start;
    if (length <= first) {
      copy(target, offset, buffer, start, length);
    } else {
      copy(target, offset, buffer, start, first);
      copy(target, offset + first, buffer, 0, length - first);
    }
  }

  /** Forgets the first `length` bytes, or all if there are fewer. */
  consume(length: number): void {
    if (length < this.extent) {
      this.extent -= length;
      this.head = (this.head + length) & (this.capacity - 1);
    } else if (this.capacity === SMALLEST_BUFFER) {
      // This one costs the budget nothing, and the next small message is seldom far off.
      this.extent = this.head = 0;
      if (!this.watched) this.watch();
    } else {
      this.clear();
    }
  }

  clear(): void {
    if (this.capacity === 0) return;
    this.pool.give(this.buffer, this.capacity);
    this.buffer = NO_BUFFER;
    this.hint = this.peak;
    this.extent = this.capacity = this.head = this.peak = 0;
  }

  shrinkIfIdle(): boolean {
    const { capacity, peak } = this;
    if (this.extent === 0) this.clear();
    else if (capacity > MODEST && peak <= capacity / 4) this.moveTo(sizeFor(peak));
    this.peak = this.extent;
    return (this.watched = this.capacity > MODEST);
  }

  private watch(): void {
    this.watched = true;
    this.pool.watch(this);
  }

  /** Tries for `needed` bytes, and settles for less. */
  private grow(needed: number): void {
    const wanted = needed > this.hint ? needed : this.hint;
    let size = sizeFor(wanted < this.pool.largest ? wanted : this.pool.largest);
    while (size > this.capacity && size >= SMALLEST_BUFFER && !this.moveTo(size)) size >>= 1;
    if (this.capacity > MODEST && !this.watched) this.watch();
  }

  private moveTo(size: number): boolean {
    const buffer = this.pool.take(size);
    if (buffer === null) return false;
    if (this.capacity > 0) {
      this.read(0, buffer, 0, this.extent);
      this.pool.give(this.buffer, this.capacity);
    }
    this.buffer = buffer;
    this.capacity = size;
    this.head = 0;
    return true;
  }

  private abandonWrite(): number {
    if (this.extent === 0) this.clear();
    return 0;
  }
}
