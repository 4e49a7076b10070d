import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // By default two cores would get one worker, which mostly waits for QEMU.
    maxWorkers: Math.max(2, availableParallelism() >> 1),
  },
});
