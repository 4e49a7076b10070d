// Connects to a name: tries its addresses in turn without waiting for each to fail, and keeps the
// first connection (Happy Eyeballs, RFC 8305).
import { Cancellation, type Signal } from '../core/cancellation.js';
import type { Core } from '../core/core.js';
import type { Timer } from '../core/timers.js';
import { familyOf, type Family, type Ip } from '../wire/ip-address.js';

/** How long the first addresses wait for better ones, and one attempt for the next (RFC 8305 8). */
const RESOLUTION_DELAY = 50;
const CONNECTION_ATTEMPT_DELAY = 250;

export interface Course<Conn> {
  /** As `Resolver.resolve`. */
  resolve(signal: Signal, found: (addresses: readonly Ip[]) => void): Promise<void>;
  /** Lower is better, and with 0 or less no other is worth waiting for. */
  rank(ip: Ip): number;
  connect(ip: Ip, signal: Signal): Promise<Conn>;
}

export class Race<Conn extends { close(): void }> {
  readonly result: Promise<Conn>;
  private win!: (conn: Conn) => void;
  private lose!: (error: unknown) => void;

  private readonly over = new Cancellation();
  private readonly timer: Timer;
  private readonly untried: Ip[] = [];
  private lastFamily: Family | null = null;
  private running = 0;
  private resolving = true;
  private awaitsBetter = true;
  private readonly errors: { error: unknown; rank: number }[] = [];

  constructor(
    private readonly core: Core,
    private readonly course: Course<Conn>,
  ) {
    this.timer = core.timer(() => this.next());
    this.result = new Promise((resolve, reject) => ([this.win, this.lose] = [resolve, reject]));
    course
      .resolve(this.over, (addresses) => this.found(addresses))
      .then(
        () => {
          this.resolving = false;
          if (this.running === 0) this.next();
        },
        (error: unknown) => this.abort(error),
      );
  }

  /** Ends the look-up and every attempt. It does nothing once there is a result. */
  abort(error: unknown): void {
    this.lose(error);
    this.timer.cancel();
    this.core.wake();
    this.over.abort();
  }

  private found(addresses: readonly Ip[]): void {
    if (this.over.aborted) return;
    this.untried.push(...addresses);
    if (addresses.length === 0) return;
    if (addresses.some((ip) => this.course.rank(ip) <= 0)) this.awaitsBetter = false;
    const paused = this.timer.deadline < Infinity;
    if (this.awaitsBetter) this.pause(RESOLUTION_DELAY);
    else if (this.running === 0 || !paused) this.next();
  }

  private next(): void {
    if (this.over.aborted) return;
    this.timer.cancel();
    this.awaitsBetter = false;
    const ip = this.pick();
    if (ip === undefined) {
      if (this.running > 0 || this.resolving) return;
      // That an address has no route says less than what happened at one that has.
      return this.abort(this.errors.sort((a, b) => a.rank - b.rank)[0].error);
    }
    this.running++;
    this.pause(CONNECTION_ATTEMPT_DELAY);
    this.course.connect(ip, this.over).then(
      (conn) => {
        if (this.over.aborted) return conn.close();
        this.win(conn);
        this.abort(null);
      },
      (error: unknown) => {
        this.running--;
        this.errors.push({ error, rank: this.course.rank(ip) });
        this.next();
      },
    );
  }

  /** The best address, of the other family than the last if there is one (RFC 8305 4). */
  private pick(): Ip | undefined {
    const { untried, course } = this;
    untried.sort((a, b) => course.rank(a) - course.rank(b));
    const other = untried.findIndex((ip) => familyOf(ip) !== this.lastFamily);
    const ip = untried.splice(Math.max(other, 0), 1).at(0);
    if (ip !== undefined) this.lastFamily = familyOf(ip);
    return ip;
  }

  private pause(ms: number): void {
    this.core.wake();
    this.timer.set(this.core.clock.now() + ms);
  }
}
