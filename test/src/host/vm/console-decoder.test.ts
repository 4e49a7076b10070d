import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ConsoleDecoder } from '../../../../src/host/vm/console-decoder.js';

function decode(chunks: Buffer[]) {
  const seen: (number | string)[] = [];
  const decoder = new ConsoleDecoder({
    data: (bytes) => seen.push(...bytes),
    record: (type, text) => seen.push(`${type}:${text}`),
  });
  for (const chunk of chunks) decoder.write(chunk);
  return seen;
}

test('bytes and records come out in order, wherever the stream is cut', () => {
  const byte = fc.oneof(fc.constantFrom(0xff, 0x0a), fc.nat(255));
  const record = fc.constantFrom('X:3', 'S:2', 'R:{"name":"é"}', 'Q:');
  fc.assert(
    fc.property(fc.array(fc.oneof(byte, record)), fc.integer({ min: 1, max: 9 }), (items, size) => {
      const stream = Buffer.concat(
        items.map((item) =>
          typeof item === 'number'
            ? Buffer.from(item === 0xff ? [item, item] : [item])
            : Buffer.from([0xff, ...Buffer.from(`${item.replace(':', '')}\n`)]),
        ),
      );
      const chunks = [];
      for (let at = 0; at < stream.length; at += size) chunks.push(stream.subarray(at, at + size));
      expect(decode(chunks)).toEqual(items);
    }),
    { seed: 1 },
  );
});

test('a record without bound is dropped, and the console goes on after it', () => {
  const chunks = [Buffer.of(0xff), Buffer.alloc(17 << 20, 'P'), Buffer.from('\na')];
  expect(decode(chunks)).toEqual([0x61]);
});
