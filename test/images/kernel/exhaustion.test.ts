import { expect, test } from 'vitest';
import { inKernel } from './bare.js';

test('memory may run out while an object grows', async () => {
  const failures = await inKernel(
    () => {
      const failures = new Set<string>();
      // Each size makes a different step of the growth likely to be the one that fails.
      for (const size of [3, 7, 12, 25, 50, 100, 200]) {
        const keys = Array.from({ length: size }, (_, i) => `k${i}`);
        try {
          for (let list = null; ;) {
            const object: Record<string, unknown> = { list, gone: 0 };
            delete object.gone; // Its shape is now its own, and grows in place.
            for (const key of keys) object[key] = 0;
            list = object;
          }
        } catch (error) {
          failures.add(String(error));
        }
      }
      return [...failures];
    },
    { memory: 8 },
  );
  expect(failures).toEqual(['InternalError: out of memory']);
});

test('rejections that get handled are not kept, though the jobs never pause', async () => {
  const seen = await inKernel(
    async (kernel) => {
      const lost = new Promise((resolve) => kernel.onUnhandledRejection(resolve));
      void Promise.reject('never handled');
      const fail = async () => {
        throw new Uint8Array(10_000);
      };
      let bytes = 0;
      for (let i = 0; i < 3000; i++) await fail().catch((error) => (bytes += error.length));
      return { bytes, lost: await lost };
    },
    { memory: 8 },
  );
  expect(seen).toEqual({ bytes: 30_000_000, lost: 'never handled' });
});
