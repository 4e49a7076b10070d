// The clock of whichever JavaScript runtime the stack finds itself in.
import type { Alarm, Clock } from './clock.js';

type Handle = number | { unref?(): void };

/** The little that is used of a runtime. Only `setTimeout` and its inverse are sure to be there. */
interface Runtime {
  performance?: { now(): number };
  setImmediate?: (task: () => void) => unknown;
  setTimeout(task: () => void, delay: number): Handle;
  clearTimeout(handle: Handle): void;
}

const runtime = globalThis as unknown as Runtime;
const LONGEST_DELAY = 2 ** 31 - 1;

class SystemAlarm implements Alarm {
  private handle: Handle | null = null;

  constructor(private readonly task: () => void) {}

  set(deadline: number, keepAlive: boolean): void {
    if (this.handle !== null) runtime.clearTimeout(this.handle);
    this.handle = null;
    if (deadline === Infinity && !keepAlive) return;
    const delay = Math.min(Math.max(Math.ceil(deadline - systemClock.now()), 0), LONGEST_DELAY);
    this.handle = runtime.setTimeout(() => {
      if (systemClock.now() >= deadline) this.task();
      else this.set(deadline, keepAlive);
    }, delay);
    if (!keepAlive && typeof this.handle === 'object') this.handle.unref?.();
  }
}

export const systemClock: Clock = {
  now: () => (runtime.performance ?? Date).now(),
  wallTime: () => Date.now(),
  defer(task) {
    if (runtime.setImmediate) runtime.setImmediate(task);
    else runtime.setTimeout(task, 0);
  },
  createAlarm: (task) => new SystemAlarm(task),
};
