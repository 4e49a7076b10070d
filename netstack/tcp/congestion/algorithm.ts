// What tells one congestion control from another. Slow start and recovery are common to all.
// Windows are in segments here, with a fraction, and times in milliseconds.

export interface CongestionAlgorithm {
  /** Answers a loss or a congestion mark with the new slow-start threshold. */
  reduce(window: number): number;
  /** In congestion avoidance: by how much the window grows for `acked` segments. */
  increase(window: number, acked: number, now: number, rtt: number): number;
  /** The window starts again from slow start, after a timeout. */
  restart(): void;
  /** The last `reduce` was a mistake. */
  undo(): void;
}
