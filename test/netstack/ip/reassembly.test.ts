import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { at, bench, FAMILIES, V4, V6 } from './bench.js';
import {
  fragment,
  join,
  pattern,
  rawPacket,
  sealed,
  u16,
  u32,
  UDP,
  udpMessage,
} from './packets.js';

describe.each(FAMILIES)('IPv$family', ({ family, us, peer, header }) => {
  function setUp(size = 56, memory?: number) {
    const parts = bench({ memory });
    const whole = sealed(peer, us, UDP, udpMessage(1, 7, pattern(size)));
    const send = (start: number, end: number, id = 1, more?: boolean) =>
      parts.cable.send(fragment(peer, us, UDP, id, whole, start, end, more));
    return { ...parts, whole, send, received: parts.host.collect(7) };
  }

  test('fragments of any sizes, in any order, give the datagram once', () => {
    const { send, received, host } = setUp(2000);
    const cuts = fc.uniqueArray(fc.integer({ min: 1, max: 250 }), { minLength: 1, maxLength: 20 });
    const orders = cuts.chain((list) => {
      const edges = [0, ...list.sort((a, b) => a - b).map((cut) => cut * 8), 2008];
      const pieces = edges.slice(1).map((end, i) => [edges[i], end]);
      return fc.shuffledSubarray(pieces, { minLength: pieces.length });
    });
    const property = fc.property(orders, (pieces) => {
      for (const [start, end] of pieces) send(start, end);
      expect(received.splice(0).map((data) => data.equals(pattern(2000)))).toEqual([true]);
      expect(host.core.budget.used).toBe(0);
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test('datagrams with different numbers do not mix', () => {
    const { send, received } = setUp();
    send(0, 32, 1);
    send(32, 64, 2);
    expect(received).toEqual([]);
    send(0, 32, 2);
    send(32, 64, 1);
    expect(received).toHaveLength(2);
  });

  test('a duplicate is dropped alone', () => {
    const { send, received, host } = setUp();
    send(0, 32);
    send(0, 32);
    send(32, 64);
    expect([received.length, host.drops()]).toEqual([1, { fragmentDuplicate: 1 }]);
  });

  test.each([
    [24, 64],
    [8, 16],
    [0, 40],
  ])('an overlap from %i to %i spoils the datagram', (start, end) => {
    const { send, received, host } = setUp();
    send(0, 32);
    send(start, end);
    expect([host.drops(), host.core.budget.used]).toEqual([{ fragmentOverlap: 2 }, 0]);
    send(32, 64);
    expect(received).toEqual([]);
  });

  test('fragments that disagree about the end spoil the datagram', () => {
    const { send, host } = setUp();
    send(40, 48, 1, true);
    send(16, 32, 1, false);
    send(16, 32, 2, false);
    send(40, 48, 2, true);
    expect([host.drops(), host.core.budget.used]).toEqual([{ fragmentInvalid: 4 }, 0]);
  });

  test('a ragged fragment, and one that ends past 65,535, are invalid', () => {
    const { cable, send, host } = setUp();
    send(0, 30);
    cable.send(fragment(peer, us, UDP, 1, Buffer.alloc(65_600), 65_528, 65_600));
    expect([host.drops(), host.core.budget.used]).toEqual([{ fragmentInvalid: 2 }, 0]);
    const pointers = cable.take().map(({ payload }) => [payload[0], payload[7]]);
    expect(pointers).toEqual(
      family === 4
        ? []
        : [
            [4, 4],
            [4, 42],
          ],
    );
  });

  test('after a minute the sender is told, but only if the first fragment came', () => {
    const { cable, clock, send, host, whole } = setUp();
    send(0, 32, 1);
    send(32, 64, 2);
    clock.advanceSync(59_999);
    expect(cable.lines()).toEqual([]);
    clock.advanceSync(1);
    const sent = cable.take();
    expect(sent.map(String)).toEqual([`${us} > ${peer} icmp ${family === 4 ? 11 : 3}/1`]);
    expect(sent[0].payload.subarray(8)).toEqual(fragment(peer, us, UDP, 1, whole, 0, 32));
    expect([host.drops(), host.core.budget.used]).toEqual([{ fragmentTimeout: 2 }, 0]);
  });

  test.each([
    [undefined, 1400, 64 * 2000],
    [undefined, 40_000, 1 << 20],
    [80_000, 1400, 60_000],
  ])(
    'with a budget of %s, unfinished fragments of %i bytes stay bounded',
    (memory, size, bound) => {
      const { send, received, host } = setUp(size + 8, memory);
      for (let id = 1; id <= 200; id++) send(0, size, id);
      expect(host.core.budget.used).toBeLessThanOrEqual(bound);
      expect(host.drops().fragmentEvicted).toBeGreaterThan(130);
      send(size, size + 16, 200);
      expect(received).toHaveLength(1);
    },
  );

  test('one datagram may have 256 fragments and no more', () => {
    const { send, host } = setUp(8000);
    for (let i = 0; i <= 256; i++) send(16 * i, 16 * i + 8);
    expect([host.drops(), host.core.budget.used]).toEqual([{ fragmentEvicted: 257 }, 0]);
  });

  test.each([1006, 1280, 1283, 1500].filter((mtu) => family === 4 || mtu >= 1280))(
    'over an MTU of %i, every fragment but the last is a multiple of 8 bytes',
    async (mtu) => {
      const { host, cable } = bench({ pair: { mtu } });
      await host.listen(':1').writeTo(pattern(2000), at(peer, 7));
      const sent = cable.take();
      const size = (mtu - header - (family === 6 ? 8 : 0)) & ~7;
      expect(
        sent.map(({ fragment, dontFragment }) => [
          fragment!.start,
          fragment!.more,
          fragment!.id,
          dontFragment,
        ]),
      ).toEqual(sent.map((_, i) => [i * size, i < sent.length - 1, sent[0].fragment!.id, false]));
      expect(join(...sent.map(({ payload }) => payload))).toEqual(
        sealed(us, peer, UDP, udpMessage(1, 7, pattern(2000))),
      );
    },
  );

  test('each fragmented datagram has its own number', async () => {
    const { host, cable } = bench();
    const socket = host.dial(at(peer, 7));
    for (let i = 0; i < 20; i++) await socket.write(pattern(2000));
    expect(new Set(cable.take().map(({ fragment }) => fragment!.id)).size).toBe(20);
  });
});

test('IPv4 fragments that fit one by one may not add up to more than a packet', () => {
  const { cable, host } = bench();
  const whole = Buffer.alloc(65_520);
  cable.send(fragment(V4.peer, V4.us, UDP, 1, whole, 0, 32_768));
  cable.send(fragment(V4.peer, V4.us, UDP, 1, whole, 32_768, 65_520));
  expect(host.drops()).toEqual({ fragmentInvalid: 1 });
});

describe('IPv6 only', () => {
  const { us, peer } = V6;
  const whole = sealed(peer, us, UDP, udpMessage(1, 7, pattern(56)));

  test('a whole packet with a fragment header leaves others of its number alone', () => {
    const { cable, host } = bench();
    const received = host.collect(7);
    for (const [start, end] of [
      [0, 32],
      [0, 64],
      [32, 64],
    ])
      cable.send(fragment(peer, us, UDP, 1, whole, start, end));
    expect(received).toHaveLength(2);
  });

  test('headers before and after the fragment header survive', () => {
    const { cable, host } = bench();
    const received = host.collect(7);
    const inner = join([UDP, 0, 1, 4, 0, 0, 0, 0], whole);
    for (const [start, end] of [
      [32, 72],
      [0, 32],
    ]) {
      const headers = join(
        [44, 0, 1, 4, 0, 0, 0, 0],
        [60, 0],
        u16(start | Number(end < 72)),
        u32(5),
      );
      cable.send(rawPacket(peer, us, 0, join(headers, inner.subarray(start, end))));
    }
    expect(received).toEqual([pattern(56)]);
  });

  test('a first fragment must hold the transport header', () => {
    const { cable } = bench();
    cable.send(fragment(peer, us, 6, 1, Buffer.alloc(40), 0, 8));
    expect(cable.lines()).toEqual([`${us} > ${peer} icmp 4/3`]);
  });

  test('fragments inside fragments are refused', () => {
    const { cable, host } = bench();
    const inner = join([UDP, 0], u16(0), u32(2), whole);
    cable.send(fragment(peer, us, 44, 1, inner, 0, inner.length));
    expect(host.drops()).toEqual({ fragmentInvalid: 1 });
  });
});
