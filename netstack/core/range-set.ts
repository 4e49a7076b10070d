// A set of 32-bit serial numbers, kept as maximal ranges. It serves TCP reassembly, the SACK
// scoreboard and IP fragments. Each user bounds `size`.
import { RangeTree, type Range } from './range-tree.js';

export class RangeSet {
  /** How many numbers the set holds. */
  total = 0;
  private readonly tree = new RangeTree<Range>();

  /** How many separate ranges it holds. */
  get size(): number {
    return this.tree.size;
  }

  /** The range that holds `position`, or else the first one after it. */
  from(position: number): Readonly<Range> | null {
    return this.tree.from(position);
  }

  overlaps(start: number, end: number): boolean {
    const range = this.tree.from(start);
    return range !== null && ((range.start - end) | 0) < 0;
  }

  covers(start: number, end: number): boolean {
    const range = this.tree.from(start);
    return range !== null && ((range.start - start) | 0) <= 0 && ((range.end - end) | 0) >= 0;
  }

  /** Calls `visit` for each stretch from `start` to `end` that is not in the set, in order. */
  forEachGap(start: number, end: number, visit: (start: number, end: number) => void): void {
    while (((end - start) | 0) > 0) {
      const range = this.tree.from(start);
      if (range === null || ((range.start - end) | 0) >= 0) return visit(start, end);
      if (((range.start - start) | 0) > 0) visit(start, range.start);
      start = range.end;
    }
  }

  add(start: number, end: number): void {
    const { tree } = this;
    if (((end - start) | 0) <= 0) return;
    const range = tree.from((start - 1) | 0);
    if (range === null || ((range.start - end) | 0) > 0) {
      tree.insert({ start, end });
      this.total += (end - start) | 0;
      return;
    }
    // Grow the first range that the new one touches, and let it swallow the others.
    for (;;) {
      const next = tree.from(range.end);
      if (next === null || ((next.start - end) | 0) > 0) break;
      if (((next.end - end) | 0) > 0) end = next.end;
      this.total -= (next.end - next.start) | 0;
      tree.delete(next);
    }
    this.resize(
      range,
      ((start - range.start) | 0) < 0 ? start : range.start,
      ((end - range.end) | 0) > 0 ? end : range.end,
    );
  }

  delete(start: number, end: number): void {
    const { tree } = this;
    if (((end - start) | 0) <= 0) return;
    for (;;) {
      const range = tree.from(start);
      if (range === null || ((range.start - end) | 0) >= 0) return;
      const rangeEnd = range.end;
      const keepsTail = ((rangeEnd - end) | 0) > 0;
      if (((range.start - start) | 0) < 0) {
        this.resize(range, range.start, start);
        if (keepsTail) this.add(end, rangeEnd);
      } else if (keepsTail) {
        this.resize(range, end, rangeEnd);
      } else {
        this.total -= (rangeEnd - range.start) | 0;
        tree.delete(range);
      }
    }
  }

  clear(): void {
    this.tree.clear();
    this.total = 0;
  }

  private resize(range: Range, start: number, end: number): void {
    this.total += ((end - start) | 0) - ((range.end - range.start) | 0);
    range.start = start;
    range.end = end;
  }
}
