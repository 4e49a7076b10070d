// When to look at a device unasked, and when to call one of its queues stuck.
//
// A notification can be lost in either direction: QEMU before 8.1 drops memory barriers when it
// emulates one processor. Losses happen only around traffic, so the looks come often while there
// is some, and ever more rarely once it ends.

export const BUSY_INTERVAL_MS = 10;
export const IDLE_INTERVAL_MS = 1000;
export const STUCK_MS = 5000;

/** Follows one queue that the device is expected to empty. */
export class Progress {
  private completed = 0;
  private wasWaiting = false;
  /** How long the device has held work without finishing any. */
  stalledMs = 0;

  /**
   * Whether work waits, and none has been finished since the last look.
   *
   * @param interval The planned time since the last look. The real time would take a pause of the
   *   whole machine, or a long computation, for a stall.
   */
  stands(waiting: boolean, completed: number, interval: number): boolean {
    const standing = waiting && completed === this.completed;
    this.stalledMs = standing && this.wasWaiting ? this.stalledMs + interval : 0;
    this.wasWaiting = waiting;
    this.completed = completed;
    return standing;
  }
}

const FIRST_DELAY_MS = 10;
const MAX_DELAY_MS = 10_000;
/** A device that has worked for this long is forgiven its earlier faults. */
const FORGIVE_MS = 4000;

/** Spaces out the restarts of a device that keeps failing, so that it cannot take all our time. */
export class Backoff {
  private delay = 0;
  private lastAttempt = -Infinity;

  /** When to try again after a fault at `now`. The first fault in a while costs no wait. */
  next(now: number): number {
    if (now - this.lastAttempt > FORGIVE_MS) this.delay = 0;
    else this.delay = Math.min(Math.max(2 * this.delay, FIRST_DELAY_MS), MAX_DELAY_MS);
    return (this.lastAttempt = now + this.delay);
  }
}
