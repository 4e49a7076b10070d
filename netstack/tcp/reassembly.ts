// The data that arrived ahead of a gap, and the SACK blocks that report it (RFC 2018, RFC 2883).
// The bytes themselves lie in place in the receive buffer.
import { RangeSet } from '../core/range-set.js';
import { before, earlier, later } from '../wire/tcp.js';

export class Reassembly {
  readonly ranges = new RangeSet();
  /** A position in each of the ranges that grew last, the latest first. */
  private recent: number[] = [];
  /** The edges of data that came twice, until they have been reported once. */
  private duplicate: number[] = [];

  get empty(): boolean {
    return this.ranges.size === 0 && this.duplicate.length === 0;
  }

  add(start: number, end: number): void {
    this.noteOverlap(start, end);
    this.ranges.add(start, end);
    this.recent.unshift(start);
  }

  /** Notes the first part of these bytes that is here already. */
  noteOverlap(start: number, end: number): void {
    const known = this.ranges.from(start);
    if (known === null || !before(known.start, end)) return;
    this.noteDuplicate(later(start, known.start), earlier(end, known.end));
  }

  noteDuplicate(start: number, end: number): void {
    this.duplicate = [start, end];
  }

  duplicateReported(): void {
    this.duplicate = [];
  }

  /** Forgets what lies before `next` or joins it, and returns the new RCV.NXT. */
  advance(next: number, previous: number): number {
    const joined = this.ranges.from(next);
    if (joined !== null && !before(next, joined.start)) next = joined.end;
    this.ranges.delete(previous, next);
    return next;
  }

  /** The edges of the blocks to send: a duplicate, then the latest ranges, then the lowest. */
  edges(next: number, maxBlocks: number): number[] {
    const blocks: number[] = [];
    const starts: number[] = [];
    for (const position of [...this.recent, next]) {
      const range = this.ranges.from(position);
      if (range === null || starts.includes(range.start)) continue;
      if (position !== next && before(position, range.start)) continue;
      starts.push(range.start);
      blocks.push(range.start, range.end);
    }
    this.recent = starts.slice(0, maxBlocks);
    return [...this.duplicate, ...blocks].slice(0, 2 * maxBlocks);
  }
}
