// The reads, the writes or the accepts that wait on one socket: served in order, under one deadline.
import type { Core } from '../core/core.js';
import { NetError, type ErrorCode } from '../core/errors.js';
import { Timer } from '../core/timers.js';

/** Names a socket in an error message: 'tcp 10.0.0.1:80->10.0.0.2:4000'. */
export interface Subject {
  describe(): string;
  /** A deadline has failed the calls that waited in one of its queues. */
  callsExpired?(): void;
}

const nothing = (): void => {};

class Call<Argument, Result> {
  /** For a write: how many bytes are taken so far. */
  progress = 0;
  next: Call<Argument, Result> | null = null;
  resolve: (result: Result) => void = nothing;
  reject: (error: Error) => void = nothing;
  constructor(public argument: Argument) {}
}

// One executor for all promises spares each call a closure.
let unsettled: Pick<Call<unknown, never>, 'resolve' | 'reject'>;
function capture(resolve: (result: never) => void, reject: (error: Error) => void): void {
  unsettled.resolve = resolve;
  unsettled.reject = reject;
}

export class CallQueue<Argument, Result> {
  first: Call<Argument, Result> | null = null;
  /** Whether the deadline has passed. As in Go, calls then fail even if they need not wait. */
  expired = false;
  private last: Call<Argument, Result> | null = null;
  private timer: Timer | null = null;

  /** @param holds Whether a call that waits keeps the program running. */
  constructor(
    private readonly core: Core,
    private readonly op: string,
    private readonly subject: Subject,
    private holds = false,
  ) {}

  setHolds(holds: boolean): void {
    if (holds !== this.holds && this.first !== null) this.hold(holds ? 1 : -1);
    this.holds = holds;
  }

  /** Adds a call at the end of the queue. */
  wait(argument: Argument, progress = 0): Promise<Result> {
    const call = (unsettled = new Call<Argument, Result>(argument));
    call.progress = progress;
    if (this.last !== null) {
      this.last.next = call;
    } else {
      this.first = call;
      if (this.holds) this.hold(1);
    }
    this.last = call;
    return new Promise<Result>(capture);
  }

  /** Completes the first call. */
  finish(result: Result): void {
    const call = this.first;
    if (call === null) return;
    if ((this.first = call.next) === null) {
      this.last = null;
      if (this.holds) this.hold(-1);
    }
    call.resolve(result);
  }

  /** Fails the first call. */
  fail(code: ErrorCode): void {
    const call = this.first;
    if (call === null) return;
    if ((this.first = call.next) === null) {
      this.last = null;
      if (this.holds) this.hold(-1);
    }
    const error = this.error(code);
    if (call.progress > 0) error.written = call.progress;
    call.reject(error);
  }

  failAll(code: ErrorCode): void {
    while (this.first !== null) this.fail(code);
  }

  /** The answer to a call that fails before it is queued. */
  refuse(code: ErrorCode, reason?: string): Promise<never> {
    return Promise.reject(this.error(code, reason));
  }

  setDeadline(when: Date | null): void {
    const { core } = this;
    if (when !== null && !(when instanceof Date && !Number.isNaN(when.getTime()))) {
      throw this.error('EINVAL', `a deadline is a valid Date or null, not ${String(when)}`);
    }
    core.wake();
    const delay = when === null ? Infinity : when.getTime() - core.clock.wallTime();
    if (delay <= 0) return this.expire();
    this.expired = false;
    if (delay === Infinity) this.timer?.cancel();
    else
      (this.timer ??= new Timer(core.standingTimers, () => this.expire())).set(
        core.clock.now() + delay,
      );
  }

  /** Fails what waits as closed, and lets go of the timer. */
  close(): void {
    this.timer?.cancel();
    this.failAll('ERR_CLOSED');
  }

  error(code: ErrorCode, reason?: string): NetError {
    return new NetError(this.op, code, { subject: this.subject.describe(), reason });
  }

  private hold(change: number): void {
    const { core } = this;
    core.holds += change;
    if (!core.awake) core.wake();
  }

  private expire(): void {
    this.timer?.cancel();
    this.expired = true;
    this.failAll('ERR_DEADLINE_EXCEEDED');
    this.subject.callsExpired?.();
  }
}
