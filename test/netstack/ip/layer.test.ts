import { describe, expect, test } from 'vitest';
import { at, FAMILIES, Host, pairOfHosts } from './bench.js';
import { pattern } from './packets.js';

const LINKS = [
  { name: 'no offloads', options: {} },
  { name: 'offloads', options: { offloads: true } },
  { name: 'offloads left undone', options: { offloads: true, passthrough: true } },
  { name: 'a ring of two frames', options: { ring: 2, bandwidth: 1e7 } },
];

describe.each(FAMILIES)('two IPv$family hosts', ({ us, peer }) => {
  test('keep the order of writes that wait for the neighbour, and then for the link', async () => {
    const { clock, a, b } = pairOfHosts({ delay: 1, ring: 2, bandwidth: 1e7 });
    const [client, received] = [a.dial(at(peer, 7)), b.collect(7)];
    const numbers = Array.from({ length: 150 }, (_, i) => i);
    await clock.run(Promise.all(numbers.map((i) => client.write(Buffer.alloc(1000, i)))));
    await clock.advance(1000);
    expect(received.map((data) => data[0])).toEqual(numbers);
  });

  test('lose no fragmented write when a reply joins the backlog behind them', async () => {
    const { clock, a, b } = pairOfHosts({ delay: 1, ring: 2, bandwidth: 1e7 });
    const [client, received] = [a.dial(at(peer, 7)), b.collect(7)];
    const numbers = Array.from({ length: 250 }, (_, i) => i);
    const writes = Promise.all(numbers.map((i) => client.write(Buffer.alloc(8000, i))));
    await clock.advance(150);
    await b.dial(at(us, 9)).write(pattern(1));
    await clock.run(writes);
    await clock.advance(1000);
    expect(received.map((data) => data[0])).toEqual(numbers);
  });

  test.each(LINKS)('exchange datagrams of every size over $name', async ({ options }) => {
    const { clock, a, b } = pairOfHosts({ delay: 1, ...options });
    const [client, server] = [a.dial(at(peer, 7)), b.listen(':7')];
    const buffer = Buffer.alloc(65536);
    await clock.run(async () => {
      for (const size of [0, 1, 1452, 1453, 1472, 1473, 9000, 65507]) {
        await client.write(pattern(size));
        const { n, addr, destination } = await server.readFrom(buffer);
        expect([addr.ip, destination.ip]).toEqual([us, peer]);
        await server.writeTo(buffer.subarray(0, n), addr);
        expect(await client.read(buffer.fill(0, n))).toBe(size);
        expect(buffer.subarray(0, size).equals(pattern(size))).toBe(true);
      }
    });
    expect(
      [a.drops(), b.drops()].map((drops) =>
        Object.keys(drops).filter((r) => !/NotForUs|NotMember/.test(r)),
      ),
    ).toEqual([[], []]);
  });

  test('ping each other, with fragments too', async () => {
    const { clock, a } = pairOfHosts({ delay: 5 });
    expect(await clock.run(a.ping(peer))).toEqual({ from: peer, time: 20, ttl: 64 });
    expect(await clock.run(a.ping(peer, { size: 20_000 }))).toMatchObject({ time: 10 });
  });

  test('a host reaches its own address without the link', async () => {
    const { clock, a, links } = pairOfHosts();
    const before = links[0].stats;
    expect(await clock.run(a.ping(us, { size: 65_000 }))).toMatchObject({ from: us });
    expect(links[0].stats).toEqual(before);
  });
});

describe('loopback', () => {
  test.each(['127.0.0.1', '127.9.9.9', '::1'])('%s answers with no link at all', async (ip) => {
    const host = new Host();
    expect(await host.clock.run(host.ping(ip))).toMatchObject({ from: ip });
  });

  test('holds a writer back when it is full, and loses nothing', async () => {
    const host = new Host();
    const received = host.collect(9);
    const socket = host.dial('127.0.0.1:9');
    await host.clock.run(async () => {
      for (let i = 0; i < 20; i++) await socket.write(Buffer.alloc(60_000, i));
    });
    expect(received.map((data) => [data.length, data[59_999]])).toEqual(
      Array.from({ length: 20 }, (_, i) => [60_000, i]),
    );
  });
});

test('a new layer sets no timer and takes no memory', () => {
  const { core } = new Host();
  expect([core.runningTimers, core.budget.used]).toEqual([0, 0]);
});
