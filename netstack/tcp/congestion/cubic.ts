// CUBIC (RFC 9438): the window follows a cubic curve whose plateau is where the last loss was.
import type { CongestionAlgorithm } from './algorithm.js';

const C = 0.4;
const BETA = 0.7;
const ALPHA = (3 * (1 - BETA)) / (1 + BETA);

export class Cubic implements CongestionAlgorithm {
  /** W_max: the height of the plateau. */
  private plateau = 0;
  /** cwnd_prior: the window before the last reduction. */
  private prior = 0;
  /** K: seconds from the start of the epoch to the plateau. */
  private k = 0;
  /** W_est: the window that Reno would have. */
  private renoWindow = 0;
  /** t: seconds into the epoch, or -1 if none has begun. */
  private t = -1;
  private lastAckAt = 0;
  private saved: number[] = [];

  reduce(window: number): number {
    this.saved = [this.plateau, this.prior, this.k, this.renoWindow, this.t];
    // 4.7, fast convergence: a loss below the plateau means that another flow wants room.
    this.plateau = window < this.plateau ? (window * (1 + BETA)) / 2 : window;
    this.prior = window;
    this.t = -1;
    return window * BETA;
  }

  increase(window: number, acked: number, now: number, rtt: number): number {
    if (this.t < 0) {
      this.t = 0;
      this.renoWindow = window;
      this.plateau = Math.max(this.plateau, window);
      this.k = Math.cbrt((this.plateau - window) / C);
    } else {
      // 4.2: time in which the window was not in use does not count.
      this.t += Math.min(now - this.lastAckAt, 2 * rtt) / 1000;
    }
    this.lastAckAt = now;

    // 4.3: never slower than Reno.
    this.renoWindow += ((this.renoWindow < this.prior ? ALPHA : 1) * acked) / window;
    if (this.curve(this.t) < this.renoWindow) return Math.max(this.renoWindow - window, 0);

    // 4.4 and 4.5: aim at where the curve is one round trip from now.
    const target = Math.min(Math.max(this.curve(this.t + rtt / 1000), window), 1.5 * window);
    return ((target - window) * Math.min(acked, window)) / window;
  }

  /** 4.8: the next epoch starts on its plateau. */
  restart(): void {
    this.plateau = 0;
    this.t = -1;
  }

  /** 4.9 */
  undo(): void {
    if (this.saved.length === 0) return;
    [this.plateau, this.prior, this.k, this.renoWindow, this.t] = this.saved;
  }

  private curve(t: number): number {
    const x = t - this.k;
    return C * x * x * x + this.plateau;
  }
}
