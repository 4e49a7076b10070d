import { encode, type SourceMapSegment } from '@jridgewell/sourcemap-codec';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lineTable, readLineTable } from '../../../../src/host/bundle/line-table.js';

test('every position of a source map keeps its file and line', () => {
  const files = ['a.ts', 'b.ts', 'c.ts'];
  const place = fc.tuple(fc.nat(2), fc.oneof(fc.nat(3), fc.nat(100_000)));
  const lines = fc.array(fc.array(place, { maxLength: 4 }), { maxLength: 300, size: 'max' });
  fc.assert(
    fc.property(lines, (places) => {
      const map = places.map((line) =>
        line.map(([file, sourceLine], i): SourceMapSegment => [2 + 40 * i, file, sourceLine, 0]),
      );
      const locate = readLineTable(lineTable(files, encode(map)));
      const found = map.map((line, i) => line.map(([column]) => locate(i + 1, column + 1)));
      expect(found).toEqual(
        places.map((line) => line.map(([file, at]) => ({ file: files[file], line: at + 1 }))),
      );
    }),
    { seed: 1, numRuns: 20 },
  );
});
