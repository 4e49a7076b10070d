// A clock that stands still while there is work, and then jumps to the next deadline.
import type { Alarm, Clock } from '../core/clock.js';
import { Agenda } from './agenda.js';

/** 1 January 2030, so that every run sees the same dates. */
const EPOCH = 1_893_456_000_000;
const DAY = 86_400_000;
/** After this many tasks at one instant, they are taken to be waking each other for ever. */
const MAX_TASKS_PER_INSTANT = 1_000_000;
const MAX_TURNS_AT_ONCE = 256;

interface Appointment {
  readonly due: number;
  readonly task: () => void;
}

interface EventLoop {
  setImmediate?: (task: () => void) => unknown;
  setTimeout: (task: () => void) => unknown;
}

/**
 * The language cannot tell when the last promise job has run, but a runtime runs them all before
 * each task of its own event loop.
 */
function nextTurn(task: () => void): void {
  const loop = globalThis as unknown as EventLoop;
  if (loop.setImmediate) loop.setImmediate(task);
  else loop.setTimeout(task);
}

function checkDuration(ms: number): void {
  if (!(ms >= 0 && ms < Infinity)) {
    throw new RangeError(`a duration is a finite number of milliseconds from 0 up, not ${ms}`);
  }
}

export class VirtualClock implements Clock {
  private time = 0;
  private tasksThisInstant = 0;
  private driving = false;
  private readonly deferred: (() => void)[] = [];
  private readonly agenda = new Agenda<Appointment>();
  private readonly keepers = new Set<Alarm>();

  now(): number {
    return this.time;
  }

  wallTime(): number {
    return EPOCH + this.time;
  }

  /** Whether a real event loop would keep the program running for some alarm's sake. */
  get keptAlive(): boolean {
    return this.keepers.size > 0;
  }

  /** The date `ms` from now, for a socket's deadline. */
  after(ms: number): Date {
    return new Date(Math.ceil(this.wallTime() + ms));
  }

  defer(task: () => void): void {
    this.deferred.push(task);
  }

  createAlarm(task: () => void): Alarm {
    let appointment: Appointment | null = null;
    const alarm: Alarm = {
      set: (deadline, keepAlive) => {
        if (Number.isNaN(deadline)) throw new RangeError('an alarm cannot be set to NaN');
        if (appointment !== null) this.agenda.delete(appointment);
        appointment = deadline === Infinity ? null : { due: deadline, task };
        if (appointment !== null) this.agenda.add(appointment);
        if (keepAlive) this.keepers.add(alarm);
        else this.keepers.delete(alarm);
      },
    };
    return alarm;
  }

  /** Resolves once `run` or `advance` has moved the clock on by `ms`. */
  sleep(ms: number): Promise<void> {
    checkDuration(ms);
    return new Promise((task) => this.agenda.add({ due: this.time + ms, task }));
  }

  /** Moves on by `ms`, running each task and promise job at its time. With 0, finishes this instant. */
  async advance(ms: number): Promise<void> {
    checkDuration(ms);
    const end = this.time + ms;
    await this.drive(() => this.step(end));
    this.moveTo(end);
  }

  /** Like `advance`, for code that uses no promises: their jobs do not run meanwhile. */
  advanceSync(ms: number): void {
    checkDuration(ms);
    const end = this.time + ms;
    while (this.step(end));
    this.moveTo(end);
  }

  /**
   * Moves on until `work` settles, and gives its result. Fails if it waits for something that can
   * never happen, or for longer than `limit` milliseconds, by default a day.
   */
  async run<Result>(
    work: PromiseLike<Result> | (() => PromiseLike<Result>),
    { limit = DAY }: { limit?: number } = {},
  ): Promise<Result> {
    checkDuration(limit);
    const end = this.time + limit;
    const promise = typeof work === 'function' ? work() : work;
    let settled = false;
    const settle = (): boolean => (settled = true);
    promise.then(settle, settle);
    await this.drive(() => this.step(settled ? this.time : end));
    if (settled) return promise;
    throw new Error(
      this.agenda.next === Infinity
        ? `deadlock at ${this.time} ms: the work still waits, and nothing is left to happen`
        : `the work did not finish within ${limit} ms of virtual time`,
    );
  }

  /** Runs one task that is due by `end`, and says whether there was one. */
  private step(end: number): boolean {
    let task = this.deferred.shift();
    if (task === undefined) {
      const appointment = this.agenda.take(end);
      if (appointment === undefined) return false;
      this.moveTo(appointment.due);
      task = appointment.task;
    }
    if (++this.tasksThisInstant > MAX_TASKS_PER_INSTANT) {
      this.tasksThisInstant = 0;
      throw new Error(`livelock at ${this.time} ms: tasks keep running and time does not pass`);
    }
    task();
    return true;
  }

  private moveTo(time: number): void {
    if (time <= this.time) return;
    this.time = time;
    this.tasksThisInstant = 0;
  }

  /** Calls `step` until it returns false, each time with no promise job left. */
  private async drive(step: () => boolean): Promise<void> {
    if (this.driving) {
      throw new Error('the clock is already running: inside run(), wait with sleep()');
    }
    this.driving = true;
    try {
      await new Promise<void>((resolve, reject) => {
        let done = false;
        let queued = 1;
        let batch = 1;
        const turn = (): void => {
          if (done) return;
          try {
            if ((done = !step())) return resolve();
          } catch (error) {
            done = true;
            return reject(error);
          }
          if (--queued > 0) return;
          // Turns that are queued together share one system call of the real event loop.
          batch = Math.min(2 * batch, MAX_TURNS_AT_ONCE);
          for (; queued < batch; queued++) nextTurn(turn);
        };
        nextTurn(turn);
      });
    } finally {
      this.driving = false;
    }
  }
}
