import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RangeSet } from '../../../netstack/core/range-set.js';
import { RangeTree } from '../../../netstack/core/range-tree.js';

const SPAN = 120;
const edge = fc.integer({ min: 0, max: SPAN });
const step = fc.record({ add: fc.boolean(), from: edge, length: fc.integer({ min: 0, max: 20 }) });
/** Origins that put the signed and the unsigned wrap inside the set. */
const origin = fc.constantFrom(0, -60, 2 ** 31 - 60);

test('behaves as a plain set of numbers does, across the wrap', () => {
  const property = fc.property(origin, fc.array(step, { maxLength: 60 }), (base, steps) => {
    const at = (n) => (base + n) | 0;
    const set = new RangeSet();
    const model = Array(SPAN + 21).fill(false);
    for (const { add, from, length } of steps) {
      const [start, end] = [at(from), at(from + length)];
      const slice = model.slice(from, from + length);
      if (length > 0) {
        expect(set.overlaps(start, end)).toBe(slice.includes(true));
        expect(set.covers(start, end)).toBe(!slice.includes(false));
      }
      set[add ? 'add' : 'delete'](start, end);
      model.fill(add, from, from + length);

      const rebuilt = Array(model.length).fill(true);
      set.forEachGap(at(0), at(model.length), (a, b) => {
        rebuilt.fill(false, (a - base) | 0, (b - base) | 0);
      });
      expect(rebuilt).toEqual(model);
      expect(set.total).toBe(model.filter(Boolean).length);
      expect(set.size).toBe(model.filter((held, i) => held && !model[i - 1]).length);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test.each([
  ['rising', (i) => i],
  ['falling', (i) => 4095 - i],
  ['scattered', (i) => (i * 2557) % 4096],
])('a look-up takes a logarithm of steps after %s changes', (_, order) => {
  let steps = 0;
  const ranges = Array.from({ length: 4096 }, (_, i) => ({
    start: 2 * i,
    get end() {
      steps++;
      return 2 * i + 1;
    },
  }));
  const tree = new RangeTree();
  const deepest = () =>
    Math.max(...ranges.map(({ start }) => ((steps = 0), tree.from(start), steps)));

  for (let i = 0; i < 4096; i++) tree.insert(ranges[order(i)]);
  expect(deepest()).toBeLessThanOrEqual(2 * 12);
  for (let i = 0; i < 4096 - 64; i++) tree.delete(ranges[order(i)]);
  expect(deepest()).toBeLessThanOrEqual(2 * 6);
});
