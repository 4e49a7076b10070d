import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Timer, TimerQueue } from '../../../netstack/core/timers.js';

const step = fc.record({
  kind: fc.constantFrom('set', 'set', 'cancel', 'off', 'run'),
  timer: fc.nat(11),
  delay: fc.integer({ min: 1, max: 50 }),
});

test('each timer runs once, at its last deadline, and the earliest first', () => {
  const property = fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
    const queue = new TimerQueue();
    const deadlines = Array(12).fill(Infinity);
    const ran = [];
    const timers = deadlines.map((_, i) => new Timer(queue, () => ran.push(deadlines[i])));
    let now = 0;
    for (const { kind, timer, delay } of steps) {
      if (kind === 'run') {
        queue.run((now += delay));
        expect(ran.splice(0)).toEqual(deadlines.filter((d) => d <= now).sort((a, b) => a - b));
        deadlines.forEach((d, i) => d <= now && (deadlines[i] = Infinity));
      } else {
        deadlines[timer] = kind === 'set' ? now + delay : Infinity;
        if (kind === 'cancel') timers[timer].cancel();
        else timers[timer].set(deadlines[timer]);
      }
      expect(queue.next).toBeLessThanOrEqual(Math.min(...deadlines));
      expect(queue.running).toBe(deadlines.filter(Number.isFinite).length);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('moving a timer later leaves the heap alone', () => {
  const queue = new TimerQueue();
  const timer = new Timer(queue, () => {});
  timer.set(10);
  timer.set(20);
  expect(queue.next).toBe(10);
  queue.run(10);
  expect(queue.next).toBe(20);
});
