// The congestion window (RFC 5681), in bytes.
import type { CongestionAlgorithm } from './algorithm.js';
import { Cubic } from './cubic.js';
import { Reno } from './reno.js';

export const ALGORITHMS = { cubic: Cubic, reno: Reno };
export type AlgorithmName = keyof typeof ALGORITHMS;

export const UNBOUNDED = 0x3fff_ffff;

/** RFC 6928 2 */
const initialWindow = (mss: number): number => Math.min(10 * mss, Math.max(2 * mss, 14600));

export class CongestionWindow {
  /** cwnd */
  size = 0;
  /** ssthresh */
  threshold = UNBOUNDED;
  name: AlgorithmName = 'cubic';
  /** Most connections never leave slow start, and so never need one. */
  private chosen: CongestionAlgorithm | null = null;
  private fraction = 0;

  get algorithm(): CongestionAlgorithm {
    return (this.chosen ??= new ALGORITHMS[this.name]());
  }

  use(name: AlgorithmName): void {
    this.name = name;
    this.chosen = null;
  }

  /** RFC 6928 2: only a handshake that was resent more than once starts with one segment. */
  open(mss: number, handshakeRetries: number): void {
    this.size = handshakeRetries > 1 ? mss : initialWindow(mss);
  }

  grow(acked: number, mss: number, now: number, rtt: number): void {
    const slowStart = Math.max(Math.min(acked, this.threshold - this.size), 0);
    this.size += slowStart;
    if (slowStart === acked) return;
    const segments = this.algorithm.increase(this.size / mss, (acked - slowStart) / mss, now, rtt);
    const bytes = segments * mss + this.fraction;
    this.fraction = bytes % 1;
    this.size = Math.min(this.size + (bytes | 0), UNBOUNDED);
  }

  /** Lowers the threshold. Recovery then brings the window down to it. */
  reduce(mss: number): void {
    this.threshold = Math.max(Math.round(this.algorithm.reduce(this.size / mss) * mss), 2 * mss);
  }

  /** After a timeout: the loss window. */
  collapse(mss: number): void {
    this.size = mss;
    this.algorithm.restart();
  }

  undo(size: number, threshold: number): void {
    this.size = Math.max(this.size, size);
    this.threshold = Math.max(this.threshold, threshold);
    this.algorithm.undo();
  }

  /** RFC 5681 4.1: what was learnt before a long silence is no licence for a burst. */
  restartAfterIdle(mss: number): void {
    const restart = initialWindow(mss);
    if (this.size <= restart) return;
    this.threshold = Math.max(this.threshold, (this.size >> 2) * 3);
    this.size = restart;
    this.chosen?.restart();
  }
}
