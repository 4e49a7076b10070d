import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { portableBulk } from '../../../netstack/core/bulk.js';
import type { DigestKind, Encoding, Kernel } from '../../../src/guest/kernel.js';
import { ARCHES } from '../../../src/host/image/index.js';
import { inKernel } from './bare.js';

/** Runs on the host with the portable loops, and in the guest with the kernel's. */
function exerciseBulk({ copy, sum, hash }: Pick<Kernel, 'copy' | 'sum' | 'hash'>) {
  let state = 1;
  const random = (below: number) => (state = (state * 48271) % 0x7fffffff) % below;
  const bytes = Uint8Array.from({ length: 70_000 }, () => random(256));
  const key = bytes.slice(0, 16);
  const [zeros, ones] = [new Uint8Array(70_000), new Uint8Array(70_000).fill(0xff)];
  const results = [];
  for (const length of [...Array(300).keys(), 511, 512, 1460, 4099, 65_535, 69_000]) {
    const [from, to] = [random(600), random(600)];
    for (const source of [bytes, zeros, ones]) {
      results.push(sum(source, from, length, [0, 0xffff, 0x7fffffff, random(2 ** 20)][length % 4]));
    }
    results.push(hash(key, bytes, from, length));
    // Within one array, so that the ranges overlap in both directions.
    const work = bytes.slice(0, length + 620);
    copy(work, to, work, from, length);
    results.push(hash(key, work, 0, work.length));
  }
  return results;
}

describe.each(ARCHES)('on %s', (arch) => {
  test('copy, sum and hash equal their portable twins', async () => {
    expect(await inKernel(exerciseBulk, { arch })).toEqual(exerciseBulk(portableBulk));
  });

  test('digests are those of Node, at any point and however the bytes are split', async () => {
    const lengths = [0, 1, 54, 1, 8, 47, 1, 16, 1000];
    const digests = await inKernel(
      (kernel, lengths: number[]) =>
        ([0, 1, 2, 3, 4, 5] as DigestKind[]).map((kind) => {
          const state = kernel.digestStart(kind);
          return lengths.map((length) => {
            kernel.digestUpdate(state, new Uint8Array(length).fill(length));
            return [...kernel.digestFinish(state)];
          });
        }),
      { arch, input: lengths },
    );
    const expected = ['md5', 'sha1', 'sha224', 'sha256', 'sha384', 'sha512'].map((name) => {
      const hash = createHash(name);
      return lengths.map((length) => [
        ...hash.update(Buffer.alloc(length, length)).copy().digest(),
      ]);
    });
    expect(digests).toEqual(expected);
  });

  test('the mathematics and the numbers of JSON are those of Node', async () => {
    const compute = () => {
      const names = Object.getOwnPropertyNames(Math).filter((name) => !/random|f16|sum/.test(name));
      const values = names.sort().flatMap((name) => {
        const member = Reflect.get(Math, name);
        if (typeof member !== 'function') return [];
        return [0.3, -2.5, 7, 1e10].map((x) => `${name} ${member(x, 1.7).toPrecision(12)}`);
      });
      const json = JSON.parse('[0.1, -0, 1e400, 5e-324, 9007199254740993, -1.5E+3]');
      return [...values, ...json.map((x: number) => `${x} ${1 / x}`), `${7.5 % 2}`];
    };
    expect(await inKernel(compute, { arch })).toEqual(compute());
  });
});

const ENCODINGS = ['utf8', 'latin1', 'base64', 'base64url', 'hex', 'utf16le'] as const;
const sample = <T>(arbitrary: fc.Arbitrary<T>) => fc.sample(arbitrary, { seed: 1, numRuns: 120 });

test('strings become the bytes that Buffer gives, whole characters at a time', async () => {
  const unit = fc.constantFrom(...'aZ09Ff+/-_ é€😀', '\ud83d', '\ude00', '\0');
  const texts = [
    ...sample(fc.string({ unit, maxLength: 24 })),
    'QQ==',
    'QUI=QUI=',
    'aF'.repeat(40),
  ];
  const results = await inKernel(
    (kernel, texts: string[]) =>
      texts.flatMap((text, i) =>
        ([0, 1, 2, 3, 4, 5] as Encoding[]).map((encoding) => {
          const target = new Uint8Array(12);
          const written = kernel.encodeInto(text, encoding, target, 1, i % 11);
          const whole = [...kernel.encode(text, encoding)];
          return [whole, kernel.encodedLength(text, encoding), written, [...target]];
        }),
      ),
    { input: texts },
  );
  const expected = texts.flatMap((text, i) =>
    ENCODINGS.map((encoding) => {
      const [whole, target] = [Buffer.from(text, encoding), Buffer.alloc(12)];
      return [[...whole], whole.length, target.write(text, 1, i % 11, encoding), [...target]];
    }),
  );
  expect(results).toEqual(expected);
});

test('bytes become the strings that Buffer gives, malformed UTF-8 included', async () => {
  const edges = [
    0x41, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc1, 0xc3, 0xe0, 0xed, 0xf0, 0xf4, 0xf5,
  ];
  const cases = [
    ...sample(fc.array(fc.constantFrom(...edges), { maxLength: 12 })),
    ...sample(fc.string({ unit: 'binary' })).map((text) => [...Buffer.from(`\ufeff${text}`)]),
  ];
  const results = await inKernel(
    (kernel, cases: number[][]) =>
      cases.map((numbers) => {
        const bytes = Uint8Array.from([0xff, ...numbers, 0x80]);
        const texts = ([0, 1, 2, 3, 4, 5] as Encoding[]).map((encoding) =>
          kernel
            .decode(bytes, 1, numbers.length, encoding)
            .split('')
            .map((c) => c.charCodeAt(0)),
        );
        return [kernel.isUtf8(bytes, 1, numbers.length), texts];
      }),
    { input: cases },
  );
  const expected = cases.map((numbers) => {
    const bytes = Buffer.from(numbers);
    const units = (text: string) => text.split('').map((c) => c.charCodeAt(0));
    return [isUtf8(bytes), ENCODINGS.map((encoding) => units(bytes.toString(encoding)))];
  });
  expect(results).toEqual(expected);
});

test('find and compare agree with Buffer, and attachments arrive whole', async () => {
  const word = fc.array(fc.constantFrom(0, 1, 0x81), { maxLength: 20 });
  const pairs = sample(
    fc.tuple(
      word,
      word.map((bytes) => bytes.slice(0, 3)),
    ),
  );
  const results = await inKernel(
    (kernel, pairs: number[][][]) => [
      pairs.map(([a, b]) => {
        const [padded, needle] = [Uint8Array.from([0, ...a, 0]), Uint8Array.from(b)];
        return [
          kernel.find(padded, 1, a.length, needle),
          kernel.compare(Uint8Array.from(a), needle),
        ];
      }),
      ['é', 'empty', 'absent', '.program'].map((name) => kernel.attachment(name)?.join() ?? null),
    ],
    { input: pairs, attachments: { é: Uint8Array.of(1, 2, 3), empty: new Uint8Array() } },
  );
  const expected = pairs.map(([a, b]) => {
    const at = Buffer.from(a).indexOf(Buffer.from(b));
    return [at < 0 ? -1 : at + 1, Buffer.compare(Buffer.from(a), Buffer.from(b))];
  });
  expect(results).toEqual([expected, ['1,2,3', '', null, null]]);
});

test('a bad argument is an error, and touches no memory', async () => {
  const errors = await inKernel(`(kernel) => {
    const bytes = new Uint8Array(8);
    const detached = new Uint8Array(8);
    detached.buffer.transfer();
    return [
      () => kernel.copy(bytes, 1, bytes, 0, 8),
      () => kernel.copy(bytes, 0, bytes, 1, 8),
      () => kernel.copy(bytes, -1, bytes, 0, 1),
      () => kernel.copy(bytes, 0, detached, 0, 1),
      () => kernel.sum(bytes, 0.5, 1, 0),
      () => kernel.sum(bytes, 0, 2 ** 32 + 1, 0),
      () => kernel.sum(bytes, 0, NaN, 0),
      () => kernel.hash(bytes, bytes, 0, 1),
      () => kernel.decode(bytes, 0, 1, 6),
      () => kernel.readRegister(4096, 3),
      () => kernel.mapDevice(0, 4096),
      () => kernel.mapDevice(2 ** 47 - 4096, 8192),
      () => kernel.routeLine(1000, true, false),
      () => kernel.digestFinish(bytes),
      () => kernel.digestFinish(kernel.digestStart(0).fill(9)),
      () => kernel.sum([1], 0, 1, 0),
      () => kernel.sum(new Uint32Array(2), 0, 1, 0),
      () => kernel.sum(bytes, '0', 1, 0),
      () => kernel.encode(1, 0),
      () => kernel.sleep(),
      () => kernel.setMain(null),
    ].map((attempt) => {
      try { attempt(); } catch (error) { return error.name; }
    });
  }`);
  expect(errors).toEqual([...Array(13).fill('RangeError'), ...Array(8).fill('TypeError')]);
});
