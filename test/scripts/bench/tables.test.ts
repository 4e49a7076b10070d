import { expect, test } from 'vitest';
import { chart } from '../../../scripts/bench/chart.js';
import { summarise } from '../../../scripts/bench/figures.js';
import { resultsTable } from '../../../scripts/bench/tables.js';

const of = (...values: number[]) => summarise(values.map((value) => ({ value })));

const results = {
  connect: { barenet: of(900, 1100, 1000), c: of(2000), node: of(400, 800) },
  boot: { barenet: of(0.5), node: of(6) },
  size: { barenet: of(1.6) },
};

test('a row gives medians, spread, ratios and whether the target holds', () => {
  const rows = resultsTable(results).split('\n').slice(2);
  expect(rows.map((row) => row.split(/ *\| */).slice(2, -1))).toEqual([
    ['1,000 ±10%', '2,000', '600 ±33%', '0.50', '1.67', '≥ 2 × Node: missed'],
    ['0.5', '–', '6', '–', '0.08', '≤ 0.1 × Node: met'],
    ['1.6', '–', '–', '–', '–', '≤ 1.5 MB: missed'],
  ]);
});

test('bars start from zero and share one scale within a panel', () => {
  const widths = [...chart(results).matchAll(/<rect x=.*? width="(\d+)"/g)].map(([, w]) => +w);
  expect(widths).toEqual([120, 240, 72, 20, 240, 240]);
});
