// Ends connections that nothing else would end: keep-alive (RFC 9293 3.8.4) finds a peer that is
// gone, and a deadline bounds the life of one that the program has closed.
import { Timed } from '../core/timers.js';
import type { Connection } from './connection.js';
import { sendProbe } from './output.js';
import { State } from './state.js';

export interface KeepAlive {
  /** Milliseconds of silence before the first probe. */
  readonly idle: number;
  /** Milliseconds between probes. */
  readonly interval: number;
  /** How many probes may go unanswered. */
  readonly count: number;
}

/** As in Go. */
export const DEFAULT_KEEP_ALIVE: KeepAlive = { idle: 15_000, interval: 15_000, count: 9 };

export class Watchdog extends Timed {
  private keepAlive: KeepAlive | null = DEFAULT_KEEP_ALIVE;
  private giveUpAt = Infinity;
  private unanswered = 0;
  private probedAt = 0;

  constructor(private readonly connection: Connection) {
    super(connection.core.standingTimers);
  }

  start(): void {
    this.arm(this.connection.heardAt + (this.keepAlive?.idle ?? Infinity));
  }

  setKeepAlive(keepAlive: KeepAlive | null): void {
    this.keepAlive = keepAlive;
    this.unanswered = 0;
    if (this.connection.state !== State.Closed) this.start();
  }

  /** Gives the connection up if it has not ended in `delay` milliseconds, whatever was set before. */
  giveUpIn(delay: number): void {
    this.giveUpAt = this.connection.core.now + delay;
    this.arm(this.deadline);
  }

  private arm(deadline: number): void {
    this.set(Math.min(deadline, this.giveUpAt));
  }

  expire(): void {
    const { connection, keepAlive } = this;
    const { heardAt } = connection;
    const { now } = connection.core;
    if (now >= this.giveUpAt) return connection.timeOut();
    if (keepAlive === null) return this.arm(Infinity);
    if (heardAt >= this.probedAt) this.unanswered = 0;

    // While there is something to deliver, the retransmission timer watches the peer (MUST-26).
    if (connection.undelivered) return this.arm(now + keepAlive.idle);
    if (now < heardAt + keepAlive.idle) return this.arm(heardAt + keepAlive.idle);
    if (this.unanswered >= keepAlive.count) return connection.timeOut();
    this.unanswered++;
    this.probedAt = now;
    sendProbe(connection);
    this.arm(now + keepAlive.interval);
  }
}
