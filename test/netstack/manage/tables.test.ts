import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bench, Host, LINK_LOCAL, OTHER_MAC, PEER_MAC } from '../ip/bench.js';
import { echo, pattern } from '../ip/packets.js';

const refusal = (code: string, text: string) =>
  expect.objectContaining({ code, message: expect.stringContaining(text) });

describe('links', () => {
  test('take the first free name, and count their traffic', () => {
    const { host, ip, cable } = bench();
    host.plug({ name: 'wan' });
    host.plug();
    expect(ip.links.list().map(({ name }) => name)).toEqual(['lo', 'eth0', 'wan', 'eth1']);
    const before = ip.links.get('eth0');
    cable.send(echo('10.0.0.2', '10.0.0.1'));
    expect(ip.links.get('eth0')).toMatchObject({
      packetsIn: 1,
      bytesIn: 45,
      packetsOut: before.packetsOut + 1,
      bytesOut: before.bytesOut + 45,
    });
  });

  test('a new MTU and hardware address apply to open sockets at once', async () => {
    const { host, ip, cable } = bench();
    const socket = host.dial('10.0.0.2:7');
    await socket.write(pattern(1400));
    ip.links.set('eth0', { mtu: 1300, mac: OTHER_MAC });
    cable.take();
    await socket.write(pattern(1400));
    expect(cable.take().map(({ fromMac }) => fromMac)).toEqual([OTHER_MAC, OTHER_MAC]);
  });

  test('one that is down keeps its addresses and routes for when it is up again', () => {
    const { ip } = bench();
    ip.links.set('eth0', { up: false });
    expect(() => ip.routes.lookup('192.0.2.1')).toThrow(refusal('ENETUNREACH', '192.0.2.1'));
    ip.links.set('eth0', { up: true });
    expect(ip.routes.lookup('192.0.2.1').gateway).toBe('10.0.0.2');
  });

  test('deleting one takes all that hung on it, also in the middle of things', async () => {
    const { host, ip, clock } = bench();
    const socket = host.listen(':1');
    socket.joinGroup('239.0.0.1');
    await socket.writeTo(pattern(1), '10.0.0.9:1');
    ip.addresses.add('eth0', 'fd00::5/64', { validLifetime: 1000 });
    ip.links.delete('eth0');
    socket.close();
    clock.advanceSync(0);
    expect([ip.addresses.list().length, ip.routes.list(), ip.neighbours.list()]).toEqual([
      2,
      [],
      [],
    ]);
    expect([host.core.runningTimers, host.core.budget.used]).toEqual([0, 0]);
  });

  test('turning IPv6 off removes its addresses and routes, and on brings back the link-local one', () => {
    const { ip, clock } = bench();
    ip.links.set('eth0', { ipv6: false });
    expect([...ip.addresses.list('eth0'), ...ip.routes.list()].map(({ family }) => family)).toEqual(
      [4, 4, 4],
    );
    ip.links.set('eth0', { ipv6: true });
    clock.advanceSync(2000);
    expect(ip.addresses.list('eth0')[1]).toMatchObject({ ip: LINK_LOCAL, state: 'preferred' });
  });
});

describe('addresses', () => {
  test('two in one subnet share its route, which stays until the last goes', () => {
    const { ip } = bench({ link: { ipv6: false } });
    const subnets = () => ip.routes.list().filter(({ origin }) => origin === 'address').length;
    ip.addresses.add('eth0', '10.0.0.5/24');
    ip.addresses.delete('eth0', '10.0.0.1/24');
    expect([subnets(), ip.routes.lookup('10.0.0.9').source]).toEqual([1, '10.0.0.5']);
    ip.addresses.delete('eth0', '10.0.0.5');
    expect(subnets()).toBe(0);
  });

  test('replace renews a lifetime, or changes the prefix', () => {
    const { ip, clock } = bench({ link: { ipv6: false } });
    ip.addresses.replace('eth0', '10.0.0.1/16', { validLifetime: 1000 });
    clock.advanceSync(900);
    ip.addresses.replace('eth0', '10.0.0.1/16', { validLifetime: 1000 });
    clock.advanceSync(900);
    expect(ip.addresses.list('eth0')).toMatchObject([{ prefixLength: 16, validLifetime: 100 }]);
    clock.advanceSync(100);
    expect(ip.addresses.list('eth0')).toEqual([]);
  });

  test('both addresses of a /31 are hosts', () => {
    const { ip } = bench();
    ip.addresses.add('eth0', '10.9.0.0/31');
    expect([ip.isUnicast(0x0a090001), ip.routes.lookup('10.9.0.1').source]).toEqual([
      true,
      '10.9.0.0',
    ]);
  });

  test.each([
    ['10.5.0.9', '10.5.0.1'],
    ['192.0.2.1', '10.0.0.1'],
    ['fe80::9', LINK_LOCAL],
    ['fd00::9', 'fd00::1'],
    ['2001:db8:1::9', '2001:db8:1::1'],
    ['2001:db8:2::9', '2001:db8:1::1'],
    ['ff02::5', LINK_LOCAL],
  ])('the source for %s is %s', (destination, source) => {
    const { ip, clock } = bench();
    ip.addresses.add('eth0', '10.5.0.1/24');
    ip.addresses.add('eth0', '2001:db8:2::1/64', { preferredLifetime: 0 });
    ip.addresses.add('eth0', '2001:db8:1::1/64');
    clock.advanceSync(2000);
    expect(ip.routes.lookup(destination).source).toBe(source);
  });
});

describe('routes', () => {
  test('the longest prefix wins, whatever the order of adding', () => {
    const prefixes = fc.uniqueArray(
      fc.record({ bits: fc.nat(63), length: fc.integer({ min: 8, max: 14 }) }),
      {
        selector: ({ bits, length }) => `${bits >> (14 - length)}/${length}`,
      },
    );
    const { ip } = bench();
    const property = fc.property(prefixes, fc.nat(63), (list, probe) => {
      const routes = list.map(({ bits, length }) =>
        ip.routes.add({
          destination: `20.${(bits >> (14 - length)) << (16 - length)}.0.0/${length}`,
          gateway: `10.0.0.${length}`,
        }),
      );
      const matching = list.filter(({ bits, length }) => (bits ^ probe) >> (14 - length) === 0);
      const longest = Math.max(2, ...matching.map(({ length }) => length));
      expect(ip.routes.lookup(`20.${probe << 2}.0.1`).gateway).toBe(`10.0.0.${longest}`);
      routes.forEach((route) => ip.routes.delete(route));
    });
    fc.assert(property, { seed: 1 });
  });

  test('the lowest metric wins, unless its link has no carrier', () => {
    const { host, ip, cable, clock } = bench();
    host.plug();
    ip.addresses.add('eth1', '10.1.0.1/24');
    ip.routes.add({ destination: 'default', gateway: '10.1.0.2', metric: 5, mtu: 1400 });
    expect(ip.routes.lookup('192.0.2.1').interface).toBe('eth0');
    cable.link.setCarrier(false);
    clock.advanceSync(0);
    expect(ip.routes.lookup('192.0.2.1')).toEqual({
      interface: 'eth1',
      gateway: '10.1.0.2',
      source: '10.1.0.1',
      mtu: 1400,
    });
  });

  test('an open socket follows a replaced route', async () => {
    const { host, ip, cable } = bench();
    const socket = host.dial('192.0.2.1:7');
    ip.neighbours.add({ interface: 'eth0', ip: '10.0.0.3', mac: OTHER_MAC });
    await socket.write(pattern(1));
    ip.routes.replace({ destination: '0.0.0.0/0', gateway: '10.0.0.3' });
    await socket.write(pattern(1));
    expect(cable.take().map(({ toMac }) => toMac)).toEqual([PEER_MAC, OTHER_MAC]);
  });

  test('a /32 address reaches a gateway that is declared on the link', async () => {
    const host = new Host();
    const cable = host.plug({ ipv6: false });
    host.ip.addresses.add('eth0', '203.0.113.7/32');
    host.ip.routes.add({
      destination: 'default',
      gateway: '10.0.0.2',
      interface: 'eth0',
      onLink: true,
    });
    await host.dial('192.0.2.1:7').write(pattern(1));
    expect(cable.lines().at(-1)).toBe('who-has 10.0.0.2 tell 203.0.113.7');
  });
});

test('a deleted neighbour is asked for again', async () => {
  const { host, ip, cable } = bench();
  const socket = host.dial('10.0.0.2:7');
  await socket.write(pattern(1));
  ip.neighbours.delete({ interface: 'eth0', ip: '10.0.0.2' });
  await socket.write(pattern(1));
  expect(cable.lines()[1]).toBe('who-has 10.0.0.2 tell 10.0.0.1');
});

test('subscribers hear of each change, in order and after the call, until they leave', async () => {
  const host = new Host();
  const { links, addresses, routes, neighbours } = host.ip;
  const heard: string[] = [];
  const leave = [
    links.subscribe(({ type, value }) => heard.push(`${type} ${value.name} ${value.carrier}`)),
    addresses.subscribe(({ type, value }) => heard.push(`${type} ${value.ip}`)),
    routes.subscribe(({ type, value }) => heard.push(`${type} ${value.destination}`)),
    neighbours.subscribe(({ type, value }) => heard.push(`${type} ${value.ip} ${value.state}`)),
  ];
  const cable = host.plug({ ipv6: false });
  addresses.add('eth0', '10.0.0.1/24');
  neighbours.add({ interface: 'eth0', ip: '10.0.0.2', mac: PEER_MAC });
  expect(heard).toEqual([]);
  cable.link.setCarrier(false);
  await host.clock.advance(0);
  links.delete('eth0');
  await host.clock.advance(0);
  host.plug();
  leave.forEach((end) => end());
  await host.clock.advance(0);
  expect(heard).toEqual([
    'add eth0 true',
    'add 10.0.0.1',
    'add 10.0.0.0/24',
    'add 10.0.0.2 permanent',
    'change eth0 false',
    'delete 10.0.0.1',
    'delete 10.0.0.0/24',
    'delete 10.0.0.2 permanent',
    'delete eth0 false',
  ]);
});

const DEFAULT = { destination: 'default', gateway: '10.0.0.2' };

test.each([
  ['links', 'set', ['eth9', {}], 'ENODEV', "no interface 'eth9'; the stack has lo, eth0"],
  ['links', 'set', ['eth0', { up: false, mtu: 9000 }], 'EINVAL', 'from 68 to 1500, not 9000'],
  ['links', 'set', ['eth0', { forward: true }], 'EINVAL', "unknown option 'forward'"],
  ['links', 'set', ['eth0', { mac: '01:00:00:00:00:01' }], 'EINVAL', 'not a unicast MAC'],
  ['links', 'delete', ['lo'], 'EOPNOTSUPP', 'loopback'],
  ['addresses', 'add', ['eth0', '10.0.0.1/8'], 'EEXIST', 'has that address'],
  ['addresses', 'add', ['eth0', '10.0.0.256/24'], 'EINVAL', "'10.0.0.256' is not a valid"],
  ['addresses', 'add', ['eth0', '10.0.0.5/33'], 'EINVAL', "0 to 32, not '33'"],
  ['addresses', 'add', ['eth0', '10.0.0.255/24'], 'EINVAL', 'broadcast'],
  ['addresses', 'add', ['eth0', 'ff02::1'], 'EINVAL', 'multicast'],
  [
    'addresses',
    'replace',
    ['eth0', '10.0.0.1/8', { validLifetime: NaN }],
    'EINVAL',
    'validLifetime',
  ],
  ['addresses', 'delete', ['eth0', '10.0.0.1/8'], 'EADDRNOTAVAIL', 'no such address'],
  ['routes', 'add', [DEFAULT], 'EEXIST', 'has that route'],
  [
    'routes',
    'add',
    [{ destination: '10.1.2.3/16', gateway: '10.0.0.2' }],
    'EINVAL',
    'its network is 10.1.0.0/16',
  ],
  ['routes', 'add', [{ destination: '10.1.0.0/16' }], 'EINVAL', 'a gateway or an interface'],
  ['routes', 'replace', [{ ...DEFAULT, gateway: '10.9.0.1' }], 'ENETUNREACH', 'in no subnet'],
  ['routes', 'replace', [{ ...DEFAULT, gateway: '10.0.0.1' }], 'EINVAL', 'another host'],
  ['routes', 'replace', [{ ...DEFAULT, source: '10.0.0.7' }], 'EADDRNOTAVAIL', 'not one of our'],
  ['routes', 'add', [{ destination: '::/0', gateway: '10.0.0.2' }], 'EINVAL', 'different families'],
  ['routes', 'add', [{ destination: '::/0', gateway: 'fe80::2' }], 'EINVAL', 'which interface'],
  ['routes', 'delete', [{ ...DEFAULT, metric: 1 }], 'ENOENT', 'no such route'],
  [
    'neighbours',
    'add',
    [{ interface: 'eth0', ip: '10.0.0.2', mac: OTHER_MAC }],
    'EEXIST',
    'permanent',
  ],
  ['neighbours', 'delete', [{ interface: 'eth0', ip: '10.0.0.9' }], 'ENOENT', 'no such neighbour'],
])('%s.%s(%j) is %s, and changes nothing', (table, method, args, code, text) => {
  const { ip } = bench();
  const everything = () => [
    ip.links.list(),
    ip.addresses.list(),
    ip.routes.list(),
    ip.neighbours.list(),
  ];
  const before = everything();
  expect(() => ip[table][method](...args)).toThrow(refusal(code, text));
  expect(everything()).toEqual(before);
});
