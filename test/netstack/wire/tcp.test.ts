import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  before,
  earlier,
  later,
  sackSize,
  Segment,
  swapPorts,
  synOptions,
  timestampsOption,
  writeSack,
  writeTcpHeader,
  writeTimestamps,
} from '../../../netstack/wire/tcp.js';
import { join, u32 } from '../ip/packets.js';
import { decode, encode, type Fields } from '../tcp/trace/segment.js';

const check = <T>(property: fc.IProperty<T>) => fc.assert(property, { seed: 9293, numRuns: 1000 });
const optional = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined });
const [word, half] = [fc.integer(), fc.nat(65535)];
const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const edges = (blocks: number) =>
  fc.array(fc.tuple(word, word), { minLength: 1, maxLength: blocks }).map((pairs) => pairs.flat());

const header = {
  flags: fc.subarray([...'FSRP.UEW']).map((flags) => flags.join('')),
  seq: word,
  ack: word,
  win: half,
  urg: half,
  length: fc.nat(20),
};
const ts = optional(fc.tuple(word, word));
const fields: fc.Arbitrary<Fields> = fc.oneof(
  fc.record({ ...header, ts }),
  fc.record({ ...header, ts, sack: edges(3) }),
  fc.record({ ...header, sack: edges(4) }),
  fc.record({
    ...header,
    ts,
    mss: optional(half),
    ws: optional(fc.nat(255)),
    sackOK: fc.boolean(),
    // Padding or an unknown option, which moves the others off their alignment.
    raw: fc.oneof(
      fc.array(fc.constant(1), { maxLength: 3 }),
      fc.array(fc.nat(255), { maxLength: 9 }).map((body) => [254, body.length + 2, ...body]),
    ),
  }),
);

/** Any bytes, but mostly with a header that fits, and with options of the kinds that are known. */
const noise = fc
  .tuple(
    fc.uint8Array({ minLength: 20, maxLength: 20 }),
    fc.array(fc.oneof(fc.nat(10), fc.constantFrom(18, 26, 34), fc.nat(255)), {
      maxLength: 50,
      size: 'max',
    }),
    fc.nat(90),
  )
  .map(([fixed, options, length]) => join(fixed, options).subarray(0, length));

/** Parses bytes at an offset, with nothing after them, and gives what the record promises. */
function parse(bytes: Uint8Array, offset = 0, segment = new Segment()) {
  const buffer = join(Array(offset).fill(8), bytes);
  if (!segment.parse(buffer, viewOf(buffer), offset, bytes.length)) return null;
  const { ports, seq, ack, flags, window, span, mss, windowScale, sackPermitted } = segment;
  return {
    ...{ ports, seq, ack, flags, window, span },
    data: [...segment.bytes.subarray(segment.offset, segment.offset + segment.length)],
    urg: flags & 0x20 ? segment.urgentPointer : undefined,
    ts: segment.hasTimestamps ? [segment.tsVal, segment.tsEcr] : undefined,
    sack: [...segment.sackEdges.subarray(0, 2 * segment.sackBlocks)],
    syn: flags & 0x02 ? { mss, windowScale, sackPermitted } : undefined,
  };
}

describe('the parser', () => {
  test('reads every field and option, at any offset and alignment', () =>
    check(
      fc.property(half, half, fields, fc.nat(7), (from, to, sent, offset) => {
        const { flags, seq, ack, win, length, mss = -1, ws = -1, sackOK = false } = sent;
        const data = Array.from({ length }, (_, i) => i);
        const bytes = encode(from, to, sent, data);
        bytes[12] |= seq & 15; // The reserved bits mean nothing.
        expect(parse(bytes, offset)).toEqual({
          ...{ ports: (from << 16) | to, seq, ack, flags: bytes[13], window: win, data },
          span: length + Number(flags.includes('S')) + Number(flags.includes('F')),
          urg: flags.includes('U') ? sent.urg : undefined,
          ts: sent.ts,
          sack: sent.sack ?? [],
          syn: flags.includes('S') ? { mss, windowScale: ws, sackPermitted: sackOK } : undefined,
        });
      }),
    ));

  test('stays inside any bytes, and accepts only a header that fits', () =>
    check(
      fc.property(noise, fc.nat(7), (bytes, offset) => {
        const size = 4 * (bytes[12] >> 4);
        const parsed = parse(bytes, offset);
        if (!(size >= 20 && size <= bytes.length)) expect(parsed).toBeNull();
        else if (size === 20) expect(parsed).not.toBeNull();
        if (parsed !== null) expect(parsed.data).toEqual([...bytes.subarray(size)]);
      }),
    ));

  test('leaves nothing of one segment in the record for the next', () => {
    const any = fc.oneof(
      noise,
      fields.map((sent) => encode(1, 2, sent, [])),
    );
    check(
      fc.property(any, any, (first, second) => {
        const segment = new Segment();
        parse(first, 0, segment);
        expect(parse(second, 0, segment)).toEqual(parse(second));
      }),
    );
  });

  test('passes over a known option of the wrong length', () => {
    const lengths = { 2: [4], 3: [3], 4: [2], 5: [10, 18, 26, 34], 8: [10] };
    const syn = (raw: number[]) =>
      parse(encode(1, 2, { flags: 'S', seq: 0, ack: 0, length: 0, raw }, []));
    for (const [kind, right] of Object.entries(lengths)) {
      for (let length = 2; length <= 40; length++) {
        if (right.includes(length)) continue;
        expect(syn([Number(kind), length, ...Array(length - 2).fill(7)])).toEqual(syn([]));
      }
    }
  });
});

describe('the writers', () => {
  test('build a header with timestamps and SACK blocks over any old bytes', () =>
    check(
      fc.property(half, half, word, word, half, edges(3), (from, to, seq, ack, win, sack) => {
        const size = 32 + sackSize(sack);
        const bytes = Buffer.alloc(3 + size, 0xff);
        writeTcpHeader(viewOf(bytes), 3, size, swapPorts((to << 16) | from), seq, ack, 0xd8, win);
        writeTimestamps(viewOf(bytes), 23, ack, seq);
        writeSack(viewOf(bytes), 35, sack);
        const [unsignedSeq, unsignedAck] = [seq >>> 0, ack >>> 0];
        expect(decode(bytes.subarray(3))).toEqual({
          ...{ from, to, data: Buffer.alloc(0) },
          fields: {
            ...{ flags: 'P.EW', seq: unsignedSeq, ack: unsignedAck, win, length: 0 },
            ts: [unsignedAck, unsignedSeq],
            sack: sack.map((edge) => edge >>> 0),
          },
        });
      }),
    ));

  test("build a SYN's options", () =>
    check(
      fc.property(half, optional(fc.nat(14)), fc.boolean(), (mss, ws, sackOK) => {
        const raw = [...synOptions(mss, ws ?? -1, sackOK), ...timestampsOption(5, 6)].flatMap(u32);
        const { fields } = decode(encode(1, 2, { flags: 'S', seq: 0, ack: 0, length: 0, raw }, []));
        expect([fields.mss, fields.ws, !!fields.sackOK, fields.ts]).toEqual([
          mss,
          ws,
          sackOK,
          [5, 6],
        ]);
      }),
    ));
});

test('sequence numbers compare around the circle', () =>
  check(
    fc.property(word, fc.integer({ min: 1, max: 2 ** 31 - 1 }), (a, distance) => {
      const b = (a + distance) | 0;
      expect([before(a, b), before(b, a), before(a, a)]).toEqual([true, false, false]);
      expect([earlier(a, b), earlier(b, a), later(a, b), later(b, a)]).toEqual([a, a, b, b]);
    }),
  ));
