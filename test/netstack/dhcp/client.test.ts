import { expect, test } from 'vitest';
import {
  ACK,
  dhcpNetwork,
  DISCOVER,
  ip,
  LEASE,
  NAK,
  OFFER,
  RELEASE,
  reply,
  REQUEST,
  seconds,
} from './server.js';

const BROADCAST = '255.255.255.255';
const CONFIGURED = {
  addresses: ['10.0.0.50/24'],
  routes: ['0.0.0.0/0 via 10.0.0.1'],
  resolvers: ['10.0.0.53:53'],
};
const BARE = { addresses: [], routes: [], resolvers: [] };

async function bound(options = LEASE, yiaddr = undefined) {
  const network = await dhcpNetwork(options, yiaddr);
  const client = network.stack.dhcp.start('eth0');
  await network.clock.run(client.leased(), { limit: 10 });
  network.server.heard.length = 0;
  return { ...network, client };
}

test('a lease takes two round trips, and configures the interface', async () => {
  const { clock, stack, server, configuration } = await dhcpNetwork();
  const lease = await clock.run(stack.dhcp.start('eth0', { hostname: 'vm' }).leased());
  expect(clock.now()).toBe(4);
  expect(lease).toMatchObject({ server: '10.0.0.1', renewAfter: 500, rebindAfter: 875 });
  expect(configuration()).toEqual(CONFIGURED);
  const common = { from: '0.0.0.0', to: BROADCAST, flags: 0, ciaddr: '0.0.0.0', size: 300 };
  expect(server.heard).toMatchObject([
    { ...common, type: DISCOVER, options: { 12: [...Buffer.from('vm')] } },
    { ...common, type: REQUEST, options: { 50: ip('10.0.0.50'), 54: ip('10.0.0.1') } },
  ]);
});

test('the address and the routes of a lease say where they came from', async () => {
  const { stack } = await bound();
  const origins = (entries) => entries.filter(({ family }) => family === 4).map((e) => e.origin);
  expect(origins(stack.addresses.list('eth0'))).toEqual(['dhcp']);
  expect(origins(stack.routes.list().filter(({ gateway }) => gateway))).toEqual(['dhcp']);
});

test.each([
  ['forwards', (stack) => stack.links.set('eth0', { forwarding: true })],
  ['has an address', (stack) => stack.addresses.add('eth0', '10.9.0.1/24')],
])('an interface that %s asks for broadcasts until it has a lease (4.1)', async (_, prepare) => {
  const { clock, stack, server } = await dhcpNetwork();
  prepare(stack);
  stack.dhcp.start('eth0');
  await clock.advance(501_000);
  expect(server.heard.map(({ flags }) => flags)).toEqual([0x8000, 0x8000, 0]);
});

test("requests for an offer repeat the discovery's count of seconds (3.1)", async () => {
  const { clock, stack, server } = await dhcpNetwork();
  const { answer } = server;
  server.answer = (type, request) =>
    type === DISCOVER && clock.now() > 2500 ? answer(type, request) : [];
  stack.dhcp.start('eth0');
  await clock.advance(9000);
  const { secs } = server.heard.findLast(({ type }) => type === DISCOVER);
  expect(secs).toBeGreaterThan(1);
  const requests = server.heard.filter(({ type }) => type === REQUEST);
  expect(requests.map((request) => request.secs)).toEqual([secs, secs, secs, secs]);
});

test('with no server it asks ever more slowly, and only a wait holds the program', async () => {
  const { clock, stack, server } = await dhcpNetwork();
  const { answer } = server;
  server.answer = () => [];
  const client = stack.dhcp.start('eth0');
  client.setDeadline(clock.after(300_000));
  await expect(clock.run(client.leased())).rejects.toMatchObject({ timeout: true });
  const gaps = server.heard.slice(1).map(({ time }, i) => time - server.heard[i].time);
  expect(gaps.map((gap) => 2 ** Math.round(Math.log2(gap / 1000)))).toEqual([
    0.5, 1, 2, 4, 8, 16, 32, 64, 64, 64,
  ]);
  server.answer = answer;
  await clock.advance(65_000);
  expect(client.state).toBe('bound');
});

test('it renews at T1, rebinds at T2, and gives up the address at the end', async () => {
  const { clock, client, server, configuration } = await bound();
  const reports = [];
  client.subscribe((lease) => reports.push(lease));
  server.answer = () => [];
  await clock.advance(999_000);
  expect(configuration()).toEqual(CONFIGURED);
  expect(server.heard.map(({ time, to }) => [Math.floor(time / 1000), to])).toEqual([
    ...[500, 687, 781, 841].map((time) => [time, '10.0.0.1']),
    ...[875, 937, 997].map((time) => [time, BROADCAST]),
  ]);
  for (const { ciaddr, options } of server.heard) {
    expect([ciaddr, options[50], options[54]]).toEqual(['10.0.0.50', undefined, undefined]);
  }
  await clock.advance(1100);
  expect([configuration(), reports]).toEqual([BARE, [null]]);
  expect(server.heard.at(-1)).toMatchObject({ type: DISCOVER, from: '0.0.0.0' });
});

test('a renewal that leaves out mask, router and DNS changes nothing', async () => {
  const { clock, stack, client, server, configuration } = await bound();
  const changes = [];
  stack.addresses.subscribe((change) => changes.push(change));
  stack.routes.subscribe((change) => changes.push(change));
  server.answer = (_, request) => [reply(request, ACK, { 51: seconds(1000), 54: LEASE[54] })];
  await clock.advance(2_200_000);
  expect(server.heard).toHaveLength(4);
  expect([client.state, configuration(), changes]).toEqual(['bound', CONFIGURED, []]);
});

test('a renewal with a new router and resolver replaces the old ones', async () => {
  const { clock, server, configuration } = await bound({
    ...LEASE,
    121: [8, 11, ...ip('10.0.0.7')],
  });
  const changed = { ...LEASE, 3: ip('10.0.0.2'), 6: ip('10.0.0.54') };
  server.answer = (_, request) => [reply(request, ACK, changed)];
  await clock.advance(501_000);
  expect(configuration()).toMatchObject({
    routes: ['0.0.0.0/0 via 10.0.0.2'],
    resolvers: ['10.0.0.54:53'],
  });
});

test('the offer, refusal and acknowledgement of a server that was not chosen are ignored', async () => {
  const { clock, stack, server, configuration } = await dhcpNetwork();
  const other = { ...LEASE, 54: ip('10.0.0.9') };
  server.answer = (type, request) =>
    type === DISCOVER
      ? [reply(request, OFFER, LEASE), reply(request, OFFER, other, '10.0.0.99')]
      : [
          reply(request, NAK, other),
          reply(request, ACK, other, '10.0.0.99'),
          reply(request, ACK, LEASE),
        ];
  await clock.run(stack.dhcp.start('eth0').leased());
  expect([configuration(), server.heard.length]).toEqual([CONFIGURED, 2]);
  expect(stack.stats().drops.dhcpUnexpected).toBe(3);
});

test.each([
  ['exchange', 4],
  ['client', 33],
])('a reply for another %s is ignored', async (_, offset) => {
  const { clock, stack, server } = await dhcpNetwork();
  server.answer = (_, request) => {
    request[offset] ^= 1;
    return [reply(request, OFFER, LEASE)];
  };
  stack.dhcp.start('eth0');
  await clock.advance(100);
  expect(server.heard.map(({ type }) => type)).toEqual([DISCOVER]);
  expect(stack.stats().drops.dhcpUnexpected).toBe(1);
});

test('a refused renewal drops the address, and a new one is found', async () => {
  const { clock, server, configuration } = await bound();
  server.answer = (type, request) => {
    if (request[12] !== 0) return [reply(request, NAK, {})];
    return [reply(request, type === DISCOVER ? OFFER : ACK, LEASE, '10.0.0.51')];
  };
  await clock.advance(501_000);
  expect(configuration()).toEqual({ ...CONFIGURED, addresses: ['10.0.0.51/24'] });
});

test.each([
  ['refuses what it offers', (request) => [reply(request, NAK, LEASE)]],
  ['never acknowledges', () => []],
  ['grants a broadcast address', (request) => [reply(request, ACK, LEASE, '10.0.0.255')]],
  ['names no lease time', (request) => [reply(request, ACK, { 54: LEASE[54] })]],
])('a server that %s is asked again, slowly', async (_, acknowledge) => {
  const { clock, stack, server, configuration } = await dhcpNetwork();
  server.answer = (type, request) =>
    type === DISCOVER ? [reply(request, OFFER, LEASE)] : acknowledge(request);
  stack.dhcp.start('eth0');
  await clock.advance(600_000);
  const discoveries = server.heard.filter(({ type }) => type === DISCOVER).length;
  expect(discoveries).toBeGreaterThan(10);
  expect(discoveries).toBeLessThan(20);
  expect(configuration()).toEqual(BARE);
});

test('a /32 lease gets an on-link route to its router, and renews through it', async () => {
  const { clock, client, configuration } = await bound({ ...LEASE, 1: ip(BROADCAST) });
  expect(configuration().routes).toEqual(['0.0.0.0/0 via 10.0.0.1', '10.0.0.1/32']);
  await clock.advance(600_000);
  expect(client.state).toBe('bound');
});

test('classless routes win over the router option', async () => {
  const routes = [
    0,
    ...ip('10.9.0.1'),
    32,
    ...ip('10.9.0.1', '0.0.0.0'),
    12,
    172,
    31,
    ...ip('10.0.0.3'),
  ];
  const { configuration } = await bound({ ...LEASE, 121: routes });
  expect(configuration().routes).toEqual([
    '0.0.0.0/0 via 10.9.0.1',
    '10.9.0.1/32',
    '172.16.0.0/12 via 10.0.0.3',
  ]);
});

test('an endless lease is never renewed', async () => {
  const { clock, client, server } = await bound({ ...LEASE, 51: seconds(0xffffffff) });
  await clock.advance(2 ** 43);
  expect([client.lease.duration, server.heard]).toEqual([Infinity, []]);
});

test('when the carrier returns, any server is asked whether the lease holds', async () => {
  const { clock, link, client, server } = await bound();
  link.setCarrier(false);
  await clock.advance(1000);
  link.setCarrier(true);
  await clock.advance(10);
  expect(server.heard).toMatchObject([{ type: REQUEST, to: BROADCAST, ciaddr: '10.0.0.50' }]);
  expect(client.state).toBe('bound');
});

test('closing gives the lease back and undoes all of it', async () => {
  const { clock, stack, client, server, configuration } = await bound({ ...LEASE, 26: [5, 120] });
  expect(stack.links.get('eth0').mtu).toBe(1400);
  client.close();
  await clock.advance(10);
  expect(server.heard).toMatchObject([{ type: RELEASE, to: '10.0.0.1', ciaddr: '10.0.0.50' }]);
  expect([configuration(), stack.links.get('eth0').mtu, stack.dhcp.list()]).toEqual([
    BARE,
    1500,
    [],
  ]);
  await expect(client.leased()).rejects.toMatchObject({ code: 'ERR_CLOSED' });
});

test('the client ends with its interface', async () => {
  const { clock, stack, client } = await bound();
  stack.links.delete('eth0');
  await clock.advance(0);
  expect([client.state, stack.getResolvers().servers]).toEqual(['closed', []]);
});

test('a second client, loopback and a bad host name are refused', async () => {
  const { stack } = await dhcpNetwork();
  expect(() => stack.dhcp.start('lo')).toThrow('loopback has no DHCP server');
  expect(() => stack.dhcp.start('eth0', { hostname: 'a b' })).toThrow('not a valid host name');
  stack.dhcp.start('eth0');
  expect(() => stack.dhcp.start('eth0')).toThrow('the interface has a client');
});
