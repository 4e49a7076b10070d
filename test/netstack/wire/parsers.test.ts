import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { portableBulk } from '../../../netstack/core/bulk.js';
import { parseArp, writeArp } from '../../../netstack/wire/arp.js';
import { viewOf } from '../../../netstack/wire/bytes.js';
import { ipHeaderSize, parseIpHeader, writeIpHeader } from '../../../netstack/wire/ip-header.js';
import { parseIpv4Options } from '../../../netstack/wire/ipv4.js';
import { findFatalOption } from '../../../netstack/wire/ipv6.js';
import {
  buildOlderReport,
  Membership,
  parseIgmp,
  parseMld,
} from '../../../netstack/wire/membership.js';
import { buildNdp, parseNdp } from '../../../netstack/wire/ndp.js';
import { checksum, join, ndpOption } from '../ip/packets.js';

const holds = (property) => fc.assert(property, { seed: 1, numRuns: 1000 });

const ip6 = fc.bigInt(0n, 2n ** 128n - 1n);
const mac = fc.integer({ min: 0, max: 2 ** 48 - 1 });
/** Small values are common, since they are the plausible types and lengths. */
const noise = (minLength = 0, maxLength = 120) =>
  fc
    .array(fc.oneof(fc.nat(4), fc.nat(255), fc.constantFrom(0, 25, 31, 43, 44, 60)), {
      minLength,
      maxLength,
      size: 'max',
    })
    .map((list) => Uint8Array.from(list));

describe('checksums', () => {
  const { sum } = portableBulk;

  test('five bytes have one checksum, summed whole, as 3+2 and as 3+0+2', () => {
    const bytes = Uint8Array.of(0x12, 0x34, 0xff, 0xfe, 0x9a);
    // A piece that starts at an odd offset is summed with its bytes swapped (RFC 1071 2 B).
    const swap = (word: number) => ((word & 0xff) << 8) | (word >> 8);
    const head = swap(sum(bytes, 0, 3, 0));
    const sums = [
      sum(bytes, 0, 5, 0),
      swap(sum(bytes, 3, 2, head)),
      swap(sum(bytes, 3, 2, sum(bytes, 3, 0, head))),
    ];
    expect(sums).toEqual(Array(3).fill(checksum(bytes) ^ 0xffff));
  });

  test('any bytes at any offset sum as RFC 1071 says', () => {
    holds(
      fc.property(noise(), fc.nat(3), (bytes, offset) => {
        expect(sum(join(Array(offset).fill(7), bytes, [7]), offset, bytes.length, 0) ^ 0xffff).toBe(
          checksum(bytes),
        );
      }),
    );
  });
});

describe('what is written reads back', () => {
  test('ARP', () => {
    const messages = fc.record({
      operation: fc.constantFrom(1, 2),
      senderMac: mac,
      senderIp: fc.integer(),
      targetMac: mac,
      targetIp: fc.integer(),
    });
    holds(
      fc.property(messages, (message) => {
        const view = viewOf(new Uint8Array(31));
        writeArp(view, 3, message);
        expect(parseArp(view, 3, 28)).toEqual(message);
      }),
    );
  });

  test('IP headers', () => {
    const ends = fc.oneof(fc.tuple(fc.integer(), fc.integer()), fc.tuple(ip6, ip6));
    holds(
      fc.property(
        ends,
        fc.constantFrom(2, 6, 17, 58),
        fc.boolean(),
        fc.nat(65_000),
        ([source, destination], protocol, routerAlert, length) => {
          const envelope = { source, destination, protocol, hopLimit: 1, routerAlert };
          const size = ipHeaderSize(envelope);
          const bytes = new Uint8Array(size);
          writeIpHeader(viewOf(bytes), 0, envelope, length);
          expect(parseIpHeader(bytes, viewOf(bytes), 0, size)).toEqual({
            source,
            destination,
            protocol,
            payload: size,
            length: size + length,
            laterFragment: false,
          });
        },
      ),
    );
  });

  test('Neighbour Discovery', () => {
    holds(
      fc.property(ip6, mac, fc.nat(255), (target, address, flags) => {
        expect(parseNdp(buildNdp(135, 0, target, address))).toMatchObject({
          target,
          sourceMac: address,
        });
        expect(parseNdp(buildNdp(136, flags, target, address))).toMatchObject({
          target,
          flags,
          targetMac: address,
        });
      }),
    );
  });

  test('older membership reports', () => {
    holds(
      fc.property(fc.oneof(fc.integer(), ip6), (group) => {
        const { message } = buildOlderReport(2, group, Membership.Joined)!;
        expect((typeof group === 'number' ? parseIgmp : parseMld)(message)).toEqual({
          kind: 'report',
          group,
        });
      }),
    );
  });
});

test.each([
  [[0x11, 127], 12_700],
  [[0x11, 0x80], 12_800],
  [[0x11, 0xff], 3_174_400],
  [[130, 0, 0, 0, 0x7f, 0xff], 32_767],
  [[130, 0, 0, 0, 0x80, 0x00], 32_768],
  [[130, 0, 0, 0, 0xff, 0xff], 8_387_584],
])('a query that starts %j allows %i ms', (start, maxDelay) => {
  const parse = start[0] === 0x11 ? parseIgmp : parseMld;
  expect(parse(join(start, Buffer.alloc(28)))).toMatchObject({ version: 3, maxDelay });
});

describe('any bytes are parsed or refused, and never read past their end', () => {
  test('IP headers', () => {
    holds(
      fc.property(
        fc.constantFrom(0x45, 0x47, 0x4f, 0x41, 0x60),
        noise(),
        noise(),
        (first, rest, after) => {
          const parse = (bytes: Uint8Array) =>
            parseIpHeader(bytes, viewOf(bytes), 0, 1 + rest.length);
          const header = parse(join([first], rest));
          expect(header?.payload ?? 0).toBeLessThanOrEqual(1 + rest.length);
          expect(parse(join([first], rest, after))).toEqual(header);
        },
      ),
    );
  });

  test('IPv4 options', () => {
    holds(
      fc.property(fc.integer({ min: 5, max: 15 }), noise(60), (words, bytes) => {
        bytes[0] = 0x40 | words;
        const options = parseIpv4Options(bytes, 0);
        expect(parseIpv4Options(bytes.subarray(0, 4 * words), 0)).toEqual(options);
        expect(options.copied.length).toBeLessThanOrEqual(4 * words - 20);
        expect(options.malformedAt).toBeLessThan(4 * words);
      }),
    );
  });

  test('IPv6 options', () => {
    holds(
      fc.property(fc.constantFrom(8, 16, 48), noise(60), (size, bytes) => {
        const option = findFatalOption(bytes, 0, size);
        expect(findFatalOption(bytes.subarray(0, size), 0, size)).toEqual(option);
        expect(option?.at ?? 0).toBeLessThan(size);
      }),
    );
  });

  test('ARP, IGMP and MLD', () => {
    holds(
      fc.property(
        fc.constantFrom([0, 1, 8, 0, 6, 4, 0], [0x11], [0x16], [130], [131]),
        noise(0, 32),
        (start, rest) => {
          const bytes = join(start, rest);
          expect(parseArp(viewOf(bytes), 0, bytes.length)?.operation ?? 1).toBeOneOf([1, 2]);
          for (const message of [parseIgmp(bytes), parseMld(bytes)]) {
            if (message?.kind === 'query') expect(message.maxDelay).toBeGreaterThanOrEqual(0);
          }
        },
      ),
    );
  });

  test('Neighbour Discovery, whose search domains are host names', () => {
    const options = fc
      .tuple(fc.constantFrom(1, 2, 3, 5, 25, 31), fc.integer({ min: 1, max: 5 }), noise(40))
      .map(([type, words, body]) => ndpOption(type, body.subarray(0, 8 * words - 2)));
    holds(
      fc.property(
        fc.integer({ min: 133, max: 137 }),
        fc.array(options),
        fc.oneof(fc.constant([]), noise()),
        (type, list, tail) => {
          const fixed = Buffer.alloc([7, 15, 23, 23, 39][type - 133]);
          const message = parseNdp(join([type], fixed, ...list, tail));
          if (tail.length === 0) expect(message?.type).toBe(type);
          for (const { value } of message?.searchDomains ?? [])
            expect(value).toMatch(/^[\w-]+(\.[\w-]+)*$/);
          for (const { prefixLength } of message?.prefixes ?? [])
            expect(prefixLength).toBeLessThanOrEqual(128);
        },
      ),
    );
  });
});
