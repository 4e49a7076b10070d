// Reno (RFC 5681): one segment more each round trip, and half after a loss.
import type { CongestionAlgorithm } from './algorithm.js';

export class Reno implements CongestionAlgorithm {
  reduce(window: number): number {
    return window / 2;
  }

  increase(window: number, acked: number): number {
    return acked / window;
  }

  restart(): void {}

  undo(): void {}
}
