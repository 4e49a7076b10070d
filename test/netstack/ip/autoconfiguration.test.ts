import { describe, expect, test } from 'vitest';
import { formatIp } from '../../../netstack/wire/ip-address.js';
import { Host, LINK_LOCAL, OTHER_MAC, PEER_MAC } from './bench.js';
import {
  icmp,
  ip,
  join,
  mac,
  ndpOption,
  pattern,
  prefixOption,
  u16,
  u32,
  type Bytes,
} from './packets.js';

const [ON_LINK, AUTONOMOUS, BOTH] = [0x80, 0x40, 0xc0];
const FORMED = '2001:db8::ff:fe00:1';
const HOUR = 3600;

function setUp(link = {}) {
  const host = new Host();
  const cable = host.plug(link);
  const advertise = (options: Bytes[], { from = 'fe80::2', lifetime = 1800, hopLimit = 0 } = {}) =>
    cable.send(
      icmp(
        from,
        'ff02::1',
        134,
        0,
        join([hopLimit, 0], u16(lifetime), u32(0), u32(0), ...options),
        { ttl: 255 },
      ),
    );
  const formed = () => host.ip.addresses.list('eth0').filter(({ origin }) => origin === 'slaac');
  const learned = () =>
    host.ip.routes
      .list()
      .filter(({ origin }) => origin === 'advertisement')
      .map(({ destination }) => destination);
  return { host, cable, clock: host.clock, advertise, formed, learned };
}

function started(link = {}) {
  const parts = setUp(link);
  parts.clock.advanceSync(20_000);
  parts.cable.take();
  return parts;
}

const prefix = (
  valid = 4 * HOUR,
  preferred = valid,
  flags = BOTH,
  length = 64,
  network = '2001:db8::',
) => prefixOption(network, length, flags, valid, preferred);

describe('start-up', () => {
  test('adding a link sends nothing; then come the link-local address and three solicitations', () => {
    const { cable, clock, host } = setUp();
    expect(cable.lines()).toEqual([]);
    clock.advanceSync(60_000);
    const sent = cable.take();
    const start = sent[0].at;
    expect(start).toBeLessThan(1000);
    expect(
      sent
        .filter(({ payload }) => payload[0] !== 143)
        .map((frame) => [frame.at - start, `${frame}`]),
    ).toEqual([
      [0, ':: > ff02::2 icmp 133/0'],
      [0, `:: > ff02::1:ff00:1 solicit ${LINK_LOCAL}`],
      [4000, `${LINK_LOCAL} > ff02::2 icmp 133/0`],
      [8000, `${LINK_LOCAL} > ff02::2 icmp 133/0`],
    ]);
    expect(host.ip.addresses.list('eth0')).toMatchObject([{ ip: LINK_LOCAL, state: 'preferred' }]);
    expect(host.core.runningTimers).toBe(0);
  });

  test('an advertisement ends the solicitations', () => {
    const { cable, clock, advertise } = setUp();
    clock.advanceSync(1000);
    advertise([]);
    clock.advanceSync(60_000);
    expect(cable.lines().filter((line) => line.endsWith('133/0'))).toHaveLength(1);
  });

  test.each([{ ipv6: false }, { mtu: 1279 }])('with %j there is no IPv6 on the wire', (link) => {
    const { cable, clock, advertise, host } = setUp(link);
    advertise([prefix()]);
    clock.advanceSync(60_000);
    expect([cable.lines(), host.drops()]).toEqual([[], { ipv6Disabled: 1 }]);
  });
});

describe('an advertisement', () => {
  test('gives an address, routes, an MTU and a hop limit that packets then use', async () => {
    const { cable, clock, advertise, host, learned } = started();
    advertise([prefix(), ndpOption(1, mac(PEER_MAC)), ndpOption(5, join(u16(0), u32(1400)))], {
      hopLimit: 33,
    });
    expect(() => host.dial('[2001:db8:9::9]:9')).toThrow(
      expect.objectContaining({ code: 'EADDRNOTAVAIL' }),
    );
    clock.advanceSync(2000);
    cable.take();
    await host.dial('[2001:db8:9::9]:9').write(pattern(1));
    expect(cable.take()).toMatchObject([{ from: FORMED, toMac: PEER_MAC, ttl: 33 }]);
    expect(host.ip.routes.lookup('2001:db8::5')).toEqual({
      interface: 'eth0',
      gateway: null,
      source: FORMED,
      mtu: 1400,
    });
    expect(learned()).toEqual(['::/0', '2001:db8::/64']);
  });

  test('is forgotten piece by piece as its lifetimes end', () => {
    const { clock, advertise, formed, learned } = started();
    advertise([prefix(300, 200)], { lifetime: 100 });
    const steps = [1, 2, 3].map(() => {
      clock.advanceSync(100_000);
      return [learned(), formed()[0]?.state];
    });
    expect(steps).toEqual([
      [['2001:db8::/64'], 'preferred'],
      [['2001:db8::/64'], 'deprecated'],
      [[], undefined],
    ]);
  });

  test('with lifetimes of zero withdraws the routes', () => {
    const { advertise, learned } = started();
    advertise([prefix()]);
    advertise([prefix(0)], { lifetime: 0 });
    expect(learned()).toEqual([]);
  });

  test.each([
    [4 * HOUR, 0, 2 * HOUR],
    [4 * HOUR, 3 * HOUR, 3 * HOUR],
    [HOUR, 60, HOUR],
    [60, HOUR, HOUR],
    [HOUR, 0xffffffff, Infinity],
  ])('turns a valid lifetime of %i s, with %i s, into %d s', (first, second, result) => {
    const { advertise, formed } = started();
    advertise([prefix(first)]);
    advertise([prefix(second)]);
    expect(formed().map(({ validLifetime }) => validLifetime / 1000)).toEqual([result]);
  });

  test.each([
    ['on-link only', prefix(HOUR, HOUR, ON_LINK), 0, 1],
    ['autonomous only', prefix(HOUR, HOUR, AUTONOMOUS), 1, 0],
    ['not 64 bits long', prefix(HOUR, HOUR, BOTH, 48), 0, 1],
    ['preferred for longer than valid', prefix(HOUR, 2 * HOUR), 0, 1],
    ['link-local', prefix(HOUR, HOUR, BOTH, 64, 'fe80::'), 0, 0],
    ['all zeros', prefix(HOUR, HOUR, AUTONOMOUS, 64, '::'), 0, 0],
  ])(
    'with a prefix that is %s gives the right addresses and routes',
    (_, option, addresses, routes) => {
      const { advertise, formed, learned } = started();
      advertise([option], { lifetime: 0 });
      expect([formed().length, learned().length]).toEqual([addresses, routes]);
    },
  );

  test.each([
    [{}, '2001:db8::2'],
    [{ autoconfigure: false }, 'fe80::2'],
    [{ forwarding: true }, 'fe80::2'],
  ])('is ignored with %j from %s', (link, from) => {
    const { advertise, formed, learned } = started(link);
    advertise([prefix()], { from });
    expect([formed(), learned()]).toEqual([[], []]);
  });

  test('names DNS servers and search domains for as long as it says', () => {
    const { advertise, clock, host } = started();
    const name = [2, 100, 98, 3, 108, 97, 110, 0];
    advertise([
      ndpOption(25, join(u16(0), u32(60), ip('fe80::53'), ip('2001:db8::53'))),
      ndpOption(31, join(u16(0), u32(120), name)),
    ]);
    const { servers, search } = host.ip.advertisedDns();
    expect([servers.map(({ ip, zone }) => [formatIp(ip), zone]), search]).toEqual([
      [
        ['fe80::53', 'eth0'],
        ['2001:db8::53', ''],
      ],
      ['db.lan'],
    ]);
    clock.advanceSync(60_000);
    expect(host.ip.advertisedDns()).toEqual({ servers: [], search: ['db.lan'] });
  });

  test('full of prefixes leaves room for a router', () => {
    const { advertise, learned } = started();
    const prefixes = Array.from({ length: 40 }, (_, i) =>
      prefix(HOUR, HOUR, ON_LINK, 64, `2001:db8:${i}::`),
    );
    advertise(prefixes, { lifetime: 0 });
    advertise([]);
    expect(learned()).toContain('::/0');
  });

  test('from each of 200 routers leaves the tables bounded', () => {
    const { advertise, formed, learned, host } = started();
    for (let i = 1; i <= 200; i++) {
      const server = ndpOption(25, join(u16(0), u32(60), ip(`2001:db8::${i}`)));
      advertise([prefix(HOUR, HOUR, BOTH, 64, `2001:db8:${i}::`), server], { from: `fe80::${i}` });
    }
    expect([formed().length, learned().length, host.ip.advertisedDns().servers.length]).toEqual([
      16, 32, 8,
    ]);
    expect(host.core.counters.ndpAdvertisedOverflows).toBe(3 * (200 - 16) + (200 - 8));
  });
});

test('a router that stops answering gives way to the next', async () => {
  const { advertise, clock, cable, host } = started();
  advertise([prefix(), ndpOption(1, mac(PEER_MAC))]);
  advertise([ndpOption(1, mac(OTHER_MAC))], { from: 'fe80::3' });
  clock.advanceSync(2000);
  const socket = host.dial('[2001:db8:9::9]:9');
  await socket.write(pattern(1));
  clock.advanceSync(8000);
  await socket.write(pattern(1));
  expect(
    cable
      .take()
      .filter(({ protocol }) => protocol === 17)
      .map(({ toMac }) => toMac),
  ).toEqual([PEER_MAC, OTHER_MAC]);
});

test('a neighbour that says it is no longer a router loses its default route', () => {
  const { advertise, cable, learned } = started();
  advertise([ndpOption(1, mac(PEER_MAC))]);
  cable.send(icmp('fe80::2', 'ff02::1', 136, 0, join(u32(0), ip('fe80::2')), { ttl: 255 }));
  expect(learned()).toEqual([]);
});
