// What a sender knows of the bytes in flight beyond SND.UNA (RFC 6675). Every figure is derived from
// the sets, so that no count can drift.
import { RangeSet } from '../core/range-set.js';

/** How many separate ranges a peer may make us track for this many buffered bytes. */
export const maxRanges = (bytes: number): number => 8 + (bytes >> 11);

export class Scoreboard {
  /** The peer has these. */
  readonly sacked = new RangeSet();
  /** Taken for lost, and not yet sent again. */
  readonly lost = new RangeSet();
  /** Sent more than once, so that their acknowledgement times nothing (Karn's algorithm). */
  readonly resent = new RangeSet();

  get empty(): boolean {
    return this.sacked.total + this.lost.total + this.resent.total === 0;
  }

  markLost(start: number, end: number): void {
    this.sacked.forEachGap(start, end, (from, to) => this.lost.add(from, to));
  }

  markResent(start: number, end: number): void {
    this.lost.delete(start, end);
    this.resent.add(start, end);
  }

  markSacked(start: number, end: number): void {
    this.lost.delete(start, end);
    this.sacked.add(start, end);
  }

  /** Forgets what is acknowledged cumulatively. */
  release(start: number, end: number): void {
    this.sacked.delete(start, end);
    this.lost.delete(start, end);
    this.resent.delete(start, end);
  }
}
