// What runs between two callbacks of the event loop: `process.nextTick` tasks, then promise jobs.
import { kernel } from '../kernel.js';
import { uncaught } from './lifecycle.js';

export type Callback = (...args: never[]) => unknown;

const { runJobs, getAsyncContext, setAsyncContext } = kernel;

/** Three slots for each task: the function, its arguments and its asynchronous context. */
const ticks: unknown[] = [];

export function checkCallback(callback: unknown): void {
  if (typeof callback === 'function') return;
  const error = new TypeError('The "callback" argument must be of type function');
  throw Object.assign(error, { code: 'ERR_INVALID_ARG_TYPE' });
}

export function nextTick<A extends unknown[]>(task: (...args: A) => unknown, ...args: A): void {
  if (typeof task !== 'function') checkCallback(task);
  ticks.push(task, args, getAsyncContext());
}

/** Makes an uncaught error of what a listener threw, where the other listeners still have to run. */
export function throwLater(error: unknown): void {
  nextTick(() => {
    throw error;
  });
}

/** Calls into the program. What it throws is an uncaught error. */
export function invoke(task: Callback, self: unknown, args: unknown[], context: unknown): void {
  setAsyncContext(context);
  try {
    task.apply(self, args as never[]);
  } catch (error) {
    uncaught(error, 'uncaughtException');
  }
  setAsyncContext(undefined);
}

/** Runs ticks and promise jobs until there are none of either. */
export function drain(): void {
  for (;;) {
    while (ticks.length > 0) {
      // Taking a batch lets a long chain of ticks run in constant memory.
      const batch = ticks.splice(0);
      for (let i = 0; i < batch.length; i += 3) {
        invoke(batch[i] as Callback, undefined, batch[i + 1] as unknown[], batch[i + 2]);
      }
    }
    try {
      runJobs();
      if (ticks.length === 0) return;
    } catch (error) {
      uncaught(error, 'uncaughtException');
    }
  }
}
