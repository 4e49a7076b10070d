import { describe, expect, test } from 'vitest';
import { ARCHES } from '../../../src/host/image/index.js';
import { bootBare, inKernel } from './bare.js';

describe.each(ARCHES)('on %s', (arch) => {
  test('runaway recursion and a full heap are errors that a program survives', async () => {
    const seen = await inKernel(
      (kernel) => {
        const failure = (attempt: () => unknown) => {
          try {
            return void attempt();
          } catch (error) {
            return String(error);
          }
        };
        let depth = 0;
        const recurse = (): number => (depth++, recurse() + 1);
        const getter = {
          get self(): unknown {
            return [this.self];
          },
        };
        const stack = [recurse, () => getter.self].map(failure);
        const parser = failure(() => JSON.parse('['.repeat(1e6)));

        kernel.collectGarbage();
        const before = kernel.heap().used;
        const fill = (make: () => unknown) => () => {
          for (let list = null; ;) list = [list, make()] as unknown;
        };
        const heap = [
          fill(() => ({})),
          fill(() => new Uint8Array(3000)),
          fill(() => kernel.allocateDma(2 ** 16)),
          fill(() => 'x'.repeat(100)),
          () => new Uint8Array(2 ** 30),
        ].map(failure);
        kernel.collectGarbage();
        // Only if the small blocks have merged again is there room for this.
        const large = new Uint8Array(kernel.heap().total * 0.6).length > 0;
        return { depth, stack, parser, heap, large, leaked: kernel.heap().used - before };
      },
      { arch, memory: 16 },
    );
    expect(seen.stack).toEqual(Array(2).fill('RangeError: Maximum call stack size exceeded'));
    expect(seen.parser).toMatch(/stack/);
    expect(seen.depth).toBeGreaterThan(1500);
    expect(seen.heap).toEqual(Array(5).fill('InternalError: out of memory'));
    expect(seen.large).toBe(true);
    expect(Math.abs(seen.leaked)).toBeLessThan(50_000);
  });
});

test('memory is reused, cycles included, and no block overlaps another', async () => {
  const seen = await inKernel(
    (kernel) => {
      let state = 1;
      const random = (below: number) => (state = (state * 48271) % 0x7fffffff) % below;
      const slots: Uint8Array[] = [];
      let [allocated, damaged] = [0, 0];
      for (let turn = 0; turn < 20_000; turn++) {
        const slot = random(200);
        const old = slots[slot];
        if (
          old &&
          kernel.sum(old, 0, old.length, 0) % 0xffff !== ((slot * 257 * old.length) / 2) % 0xffff
        ) {
          damaged++;
        }
        const size = 2 + 2 * random(2 ** (3 + random(13)));
        const buffer = turn % 7 ? new ArrayBuffer(size) : kernel.allocateDma(size);
        const cycle = { bytes: new Uint8Array(buffer), self: {} };
        cycle.self = cycle;
        if (turn % 7 && kernel.sum(cycle.bytes, 0, size, 0) !== 0) damaged++;
        slots[slot] = cycle.bytes.fill(slot);
        allocated += size;
      }
      return { damaged, allocated, ...kernel.heap() };
    },
    { memory: 16 },
  );
  expect(seen.damaged).toBe(0);
  expect(seen.allocated).toBeGreaterThan(5 * seen.total);
  expect(seen.collections).toBeGreaterThan(5);
});

test('a closure keeps the variables of a suspended function alive, and no longer than it lives', async () => {
  const seen = await inKernel(async (kernel) => {
    const listeners: (() => unknown)[] = [];
    let resumed = 0;
    async function wait(keep: boolean) {
      let settle: (value: unknown) => void;
      const done = new Promise((resolve) => (settle = resolve));
      const ballast = new Uint8Array(10_000);
      const listener = () => settle(ballast);
      if (keep) listeners.push(listener);
      await done;
      resumed++;
    }
    function* pause() {
      const held = { value: 7, self: {} };
      held.self = yield () => held.value;
      yield;
    }
    const read = pause().next().value!;

    kernel.collectGarbage();
    const before = kernel.heap().used;
    for (let i = 0; i < 100; i++) void wait(i % 2 === 0);
    kernel.collectGarbage();
    for (const listener of listeners.splice(25)) listener();
    listeners.length = 0;
    await null;
    kernel.collectGarbage();
    return { resumed, value: read(), kept: Math.round((kernel.heap().used - before) / 100_000) };
  });
  expect(seen).toEqual({ resumed: 25, value: 7, kept: 0 });
});

test('a rejection is reported if it is still unhandled when the jobs have run', async () => {
  const vm = await bootBare((kernel) => {
    kernel.setMain((evaluation) => {
      const seen: unknown[] = [];
      kernel.onUnhandledRejection((reason) => seen.push(reason));
      const late = Promise.reject('handled by a later job');
      void Promise.resolve().then(() => late.catch(() => {}));
      void Promise.reject('first');
      void (async () => {
        await null;
        throw 'second';
      })();
      queueMicrotask(() => {
        throw 'thrown';
      });
      try {
        kernel.runJobs();
      } catch (error) {
        seen.push(error);
      }
      seen.push(kernel.runJobs(), kernel.runJobs(), kernel.inspectPromise(evaluation)[0]);
      kernel.writeConsole(kernel.encode(`${seen.join()}\n`, 0));
      kernel.exit(5);
    });
  });
  expect(await vm.exited).toBe(5);
  expect(vm.stdout).toContain('thrown,first,second,true,false,fulfilled\n');
});

test('the async context follows await, then, thenables and microtasks, and no further', async () => {
  const seen = await inKernel(async ({ getAsyncContext, setAsyncContext }) => {
    const seen: string[] = [];
    const note = (what: string) => void seen.push(`${what} ${getAsyncContext()}`);
    let open = () => {};
    const gate = new Promise<void>((resolve) => (open = resolve));
    const flows = ['a', 'b', undefined].map(async (name) => {
      setAsyncContext(name);
      queueMicrotask(() => note(`microtask ${name}`));
      void gate.then(() => note(`then ${name}`));
      await gate;
      note(`await ${name}`);
      await { then: (resolve: () => void) => resolve(note(`thenable ${name}`)) };
      await Promise.reject(0).catch(() => note(`catch ${name}`));
    });
    setAsyncContext('opener');
    open();
    setAsyncContext(undefined);
    await Promise.all(flows);
    note('end undefined');
    return seen;
  });
  expect(seen).toHaveLength(16);
  expect(seen.filter((line) => !/^\w+ (\w+) \1$/.test(line))).toEqual([]);
});
