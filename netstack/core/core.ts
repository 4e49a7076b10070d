// What every layer of one stack shares, and the rhythm of its work. A batch opens with the first
// frame or socket call, and ends, once the program has run, by sending whatever is owed.
import { Budget } from './budget.js';
import type { Bulk } from './bulk.js';
import type { Alarm, Clock } from './clock.js';
import { COUNTERS, DROP_REASONS, zeroed, type DropReason } from './counters.js';
import { Random } from './random.js';
import { Timer, TimerQueue } from './timers.js';

/** What the stack does at the end of a batch. */
export interface Batch {
  /** Sends what is owed and flushes the links. */
  flush(): void;
  /** Whether anything, apart from `Core.holds`, should keep the program running. */
  busy(): boolean;
}

export class Core {
  /** The clock's time when this batch began. Valid after `wake`, and in timer tasks. */
  now: number;
  /** Whether the end of the current batch is scheduled. */
  awake = false;
  /** How many open listeners and unfinished calls keep the program running. */
  holds = 0;
  batch: Batch = { flush() {}, busy: () => false };

  readonly timers = new TimerQueue();
  /** Those that every idle connection has. Kept apart, their number does not slow the others. */
  readonly standingTimers = new TimerQueue();
  readonly counters = zeroed(COUNTERS);
  readonly drops = zeroed(DROP_REASONS);
  readonly budget: Budget;
  readonly random: Random;

  private readonly alarm: Alarm;
  private alarmDeadline = Infinity;
  private alarmKeepsAlive = false;

  constructor(
    readonly clock: Clock,
    readonly bulk: Bulk,
    seed: (bytes: Uint8Array) => void,
    memory: number,
  ) {
    this.now = clock.now();
    this.budget = new Budget(memory);
    this.random = new Random(bulk, seed);
    this.alarm = clock.createAlarm(() => {
      this.alarmDeadline = NaN; // The alarm is spent: whatever comes next has to set it.
      this.wake();
      this.timers.run(this.now);
      this.standingTimers.run(this.now);
    });
  }

  /** Opens a batch, if none is open. Every way into the stack starts here. */
  wake(): void {
    if (this.awake) return;
    this.awake = true;
    this.now = this.clock.now();
    this.clock.defer(this.endBatch);
  }

  /** Has `flush` run once more, for work that turned up while it ran. */
  flushAgain(): void {
    this.clock.defer(() => this.wake());
  }

  timer(task: () => void): Timer {
    return new Timer(this.timers, task);
  }

  get runningTimers(): number {
    return this.timers.running + this.standingTimers.running;
  }

  drop(reason: DropReason): void {
    this.drops[reason]++;
  }

  private readonly endBatch = (): void => {
    // The program may have run for long, and what is sent now is timed from now.
    this.now = this.clock.now();
    this.batch.flush();
    this.awake = false;

    const soon = this.timers.next;
    const standing = this.standingTimers.next;
    const deadline = soon < standing ? soon : standing;
    const keepAlive = this.holds > 0 || this.batch.busy();
    if (deadline !== this.alarmDeadline || keepAlive !== this.alarmKeepsAlive) {
      this.alarm.set((this.alarmDeadline = deadline), (this.alarmKeepsAlive = keepAlive));
    }
  };
}
