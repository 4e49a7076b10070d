// The event loop. A turn drains the devices, runs the program and its timers, lets the stack send
// what is owed, and sleeps. It allocates nothing, and makes as few calls as it can.
import type { Alarm, Clock } from '../../../netstack/core/clock.js';
import { Timer } from '../../../netstack/core/timers.js';
import type { Devices } from '../devices/index.js';
import { CONSOLE_INTERRUPT, kernel } from '../kernel.js';
import { takeInterrupt } from '../runner.js';
import { interrupt } from './lifecycle.js';
import { drain, invoke } from './ticks.js';
import { holds, immediates, runImmediates, timerQueue } from './timers.js';

const { now } = kernel;

let deferred: (() => void)[] = [];
let spare: (() => void)[] = [];
let deferredCount = 0;

function createAlarm(task: () => void): Alarm {
  const timer = new Timer(timerQueue, task);
  let holding = false;
  return {
    set(deadline, keepAlive) {
      timer.set(deadline);
      if (keepAlive !== holding) holds.count += keepAlive ? 1 : -1;
      holding = keepAlive;
    },
  };
}

export const clock: Clock = {
  now,
  wallTime: kernel.wallClock,
  defer(task) {
    deferred[deferredCount++] = task;
  },
  createAlarm,
};

export const hasDeferred = (): boolean => deferredCount > 0;

/** What these tasks defer waits for the next turn, so that loopback traffic starves nothing. */
function runDeferred(): void {
  const tasks = deferred;
  const count = deferredCount;
  deferred = spare;
  spare = tasks;
  deferredCount = 0;
  for (let i = 0; i < count; i++) tasks[i]();
}

/** Returns when the program has nothing left to wait for. */
export function runLoop(devices: Devices): void {
  for (;;) {
    devices.poll();
    drain();
    const time = now();
    if (time >= timerQueue.next) {
      timerQueue.run(time);
      drain();
    }
    if (immediates.length > 0) runImmediates();
    if (deferredCount > 0) {
      runDeferred();
      drain();
    }
    if (holds.count === 0 && deferredCount === 0) return;

    const pending = devices.sleep(deferredCount + immediates.length > 0 ? 0 : timerQueue.next);
    if (pending & CONSOLE_INTERRUPT && takeInterrupt()) invoke(interrupt, undefined, [], undefined);
  }
}

/** Runs the stack, and none of the program, until `done` or for `limit` milliseconds. */
export function runStackAlone(devices: Devices, done: () => boolean, limit: number): void {
  for (const deadline = now() + limit; now() < deadline;) {
    devices.poll();
    timerQueue.run(now());
    runDeferred();
    if (deferredCount === 0 && done()) return;
    devices.sleep(deferredCount > 0 ? 0 : Math.min(timerQueue.next, deadline));
  }
}
