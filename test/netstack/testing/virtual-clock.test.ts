import { expect, test } from 'vitest';
import { VirtualClock } from '../../../netstack/testing/index.js';

test('sleepers wake at their times, and in order when times tie', async () => {
  const clock = new VirtualClock();
  const woken = [];
  for (const [name, ms] of Object.entries({ a: 30, b: 10, c: 10, d: 10, e: 31 })) {
    void clock.sleep(ms).then(() => woken.push(`${name}@${clock.now()}`));
  }
  await clock.advance(30.5);
  expect(woken).toEqual(['b@10', 'c@10', 'd@10', 'a@30']);
  expect(clock.now()).toBe(30.5);
});

test('a deferred task runs after the longest chain of promise jobs, and before any alarm', async () => {
  const clock = new VirtualClock();
  const order = [];
  await clock.run(async () => {
    await clock.sleep(1);
    clock.createAlarm(() => order.push('alarm')).set(0, false);
    clock.defer(() => order.push('deferred'));
    for (let i = 0; i < 5000; i++) await null;
    order.push('jobs');
  });
  expect(order).toEqual(['jobs', 'deferred', 'alarm']);
  expect(clock.now()).toBe(1);
});

test('an alarm rings once, at the last deadline that was set', () => {
  const clock = new VirtualClock();
  const rings = [];
  const alarm = clock.createAlarm(() => rings.push(clock.now()));
  alarm.set(5, false);
  alarm.set(20, true);
  clock.advanceSync(100);
  expect([rings, clock.keptAlive]).toEqual([[20], true]);
  alarm.set(150, true);
  alarm.set(Infinity, false);
  clock.advanceSync(100);
  expect([rings, clock.keptAlive]).toEqual([[20], false]);
});

test('run gives the result or the error of the work, or of a task', async () => {
  const clock = new VirtualClock();
  expect(await clock.run(clock.sleep(3_600_000).then(() => 7))).toBe(7);
  await expect(clock.run(Promise.reject(new Error('work')))).rejects.toThrow('work');
  clock.defer(() => JSON.parse('{'));
  await expect(clock.run(clock.sleep(1))).rejects.toThrow(SyntaxError);
});

test('run names a deadlock, a missed limit and a nested run', async () => {
  const clock = new VirtualClock();
  await expect(clock.run(new Promise(() => {}))).rejects.toThrow('deadlock at 0 ms');
  await expect(clock.run(clock.sleep(11), { limit: 10 })).rejects.toThrow('within 10 ms');
  await expect(clock.run(clock.sleep(1).then(() => clock.advance(1)))).rejects.toThrow(
    'already running',
  );
});

test('tasks that wake each other for ever are a livelock', () => {
  const clock = new VirtualClock();
  const again = () => clock.defer(again);
  again();
  expect(() => clock.advanceSync(1)).toThrow('livelock');
});

test.each([-1, NaN, Infinity])('%d is not a duration', (ms) => {
  expect(() => new VirtualClock().advanceSync(ms)).toThrow(RangeError);
});
