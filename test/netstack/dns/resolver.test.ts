import dnsPacket from 'dns-packet';
import { expect, test } from 'vitest';
import { MAX_CACHE_ENTRIES } from '../../../netstack/dns/cache.js';
import { dnsNetwork, fromZone, record, REFUSED, respond, SERVFAIL } from './network.js';

const ZONE = [
  record('db.lan', 'A', '10.0.0.7'),
  record('db.lan', 'AAAA', '2001:db8::7'),
  record('www.lan', 'CNAME', 'db.lan', 10),
  record('old.lan', 'A', '10.0.0.8'),
];

test('a name gives its addresses of both families, or of the one that is asked for', async () => {
  const { lookup } = await dnsNetwork(ZONE);
  expect(await lookup('DB.lan', {})).toEqual(['2001:db8::7', '10.0.0.7']);
  expect(await lookup('www.lan.', { family: 6 })).toEqual(['2001:db8::7']);
  expect(await lookup('old.lan', {})).toEqual(['10.0.0.8']);
  await expect(lookup('none.lan')).rejects.toMatchObject({
    code: 'ENOTFOUND',
    message: 'lookup none.lan: no such host',
  });
});

test('addresses, localhost and names that cannot exist need no server', async () => {
  const { stack, lookup } = await dnsNetwork();
  stack.setResolvers([]);
  expect(await lookup('10.1.1.1', {})).toEqual(['10.1.1.1']);
  expect(await lookup('localhost', {})).toEqual(['127.0.0.1', '::1']);
  expect(await lookup('app.LOCALHOST.', { family: 6 })).toEqual(['::1']);
  for (const name of ['', 'a b', 'a..b', 'é.lan', `${'a'.repeat(64)}.lan`, 'x.invalid']) {
    await expect(lookup(name)).rejects.toMatchObject({ code: 'ENOTFOUND' });
  }
  await expect(lookup('db.lan')).rejects.toMatchObject({ code: 'ERR_NO_RESOLVER' });
});

test.each([
  ['an address', 'db.lan', 60],
  ['an alias with a shorter life than its target', 'www.lan', 10],
  ['the lack of a name', 'none.lan', 30],
])('%s is remembered for its TTL', async (_, name, ttl) => {
  const { clock, lookup, heard } = await dnsNetwork(ZONE);
  const queriesAfter = async (ms) => {
    await clock.advance(ms);
    await lookup(name).catch(() => {});
    return heard.length;
  };
  expect([
    await queriesAfter(0),
    await queriesAfter(1000 * ttl - 1),
    await queriesAfter(1),
  ]).toEqual([1, 1, 2]);
});

test('a full cache forgets the name that was used longest ago', async () => {
  const { lookup, servers, heard } = await dnsNetwork();
  servers[0].answer = (query) =>
    fromZone([record(query.questions[0].name, 'A', '10.1.1.1')])(query);
  for (let i = 0; i < MAX_CACHE_ENTRIES; i++) await lookup(`h${i}.lan`);
  heard.length = 0;
  for (const name of ['h0.lan', 'new.lan', 'h0.lan', 'h1.lan']) await lookup(name);
  expect(heard.map(({ name }) => name)).toEqual(['new.lan', 'h1.lan']);
});

test('each query has an id and a port of its own', async () => {
  const { lookup, heard } = await dnsNetwork();
  for (let i = 0; i < 20; i++) await lookup(`h${i}.lan`).catch(() => {});
  for (const field of ['id', 'port']) {
    const steps = heard.slice(1).map((query, i) => query[field] - heard[i][field]);
    expect(new Set(steps).size).toBe(19);
  }
});

test('replies with another id or question, and garbage, do not end the wait', async () => {
  const { stack, lookup, servers } = await dnsNetwork();
  const answers = [record('db.lan', 'A', '10.6.6.6')];
  servers[0].answer = (query) => [
    respond(query, { answers, id: query.id ^ 1 }),
    respond(query, { answers, questions: [{ name: 'db.lab', type: 'A' }] }),
    respond(query, { answers, questions: [{ name: 'db.lan', type: 'AAAA' }] }),
    Buffer.from('garbage'),
    ...fromZone(ZONE)(query),
  ];
  expect(await lookup('db.lan')).toEqual(['10.0.0.7']);
  expect(stack.stats().drops).toMatchObject({ dnsMismatch: 3, dnsMalformed: 1 });
});

test('records for names that were not asked about are not believed', async () => {
  const { lookup, servers } = await dnsNetwork();
  const answers = [record('db.lan', 'A', '10.6.6.6'), record('old.lan', 'A', '10.0.0.8')];
  servers[0].answer = (query) => [respond(query, { answers })];
  expect(await lookup('old.lan')).toEqual(['10.0.0.8']);
  servers[0].answer = fromZone(ZONE);
  expect(await lookup('db.lan')).toEqual(['10.0.0.7']);
});

test('an IPv4-mapped address in an AAAA record is passed over', async () => {
  const zone = ['::ffff:a00:7', '2001:db8::7'].map((ip) => record('db.lan', 'AAAA', ip));
  const { lookup } = await dnsNetwork(zone);
  expect(await lookup('db.lan', { family: 6 })).toEqual(['2001:db8::7']);
});

test('an alias that comes without its target is followed, and a loop is not', async () => {
  const { lookup, servers } = await dnsNetwork();
  const zone = [...ZONE, record('a.lan', 'CNAME', 'b.lan'), record('b.lan', 'CNAME', 'a.lan')];
  servers[0].answer = (query) => [
    respond(query, { answers: zone.filter(({ name }) => name === query.questions[0].name) }),
  ];
  expect(await lookup('www.lan')).toEqual(['10.0.0.7']);
  await expect(lookup('a.lan')).rejects.toThrow('too many aliases');
});

test('a truncated answer is asked again over TCP', async () => {
  const { lookup, servers, heard } = await dnsNetwork();
  const many = Array.from({ length: 60 }, (_, i) => record('big.lan', 'A', `10.0.0.${100 + i}`));
  servers[0].answer = (query, transport) => {
    const flags = transport === 'udp' ? dnsPacket.TRUNCATED_RESPONSE : 0;
    const whole = dnsPacket.encode(respond(query, { answers: many, flags }));
    return [transport === 'udp' ? whole.subarray(0, 512) : whole];
  };
  expect(await lookup('big.lan')).toEqual(many.map(({ data }) => data));
  expect(heard.map(({ transport }) => transport)).toEqual(['udp', 'tcp']);
});

test('after a silent server the next is asked, and then comes first', async () => {
  const { lookup, servers, heard } = await dnsNetwork(ZONE);
  servers[0].answer = () => [];
  await lookup('db.lan');
  await lookup('old.lan');
  expect(heard.map(({ host }) => host)).toEqual(['10.0.0.2', '10.0.0.3', '10.0.0.3']);
});

test('silence from all is a timeout after three rounds, and ends the search', async () => {
  const { clock, stack, lookup, servers, heard } = await dnsNetwork();
  stack.setResolvers(['10.0.0.2', '10.0.0.3'], { search: ['lan'] });
  for (const server of servers) server.answer = () => [];
  await expect(lookup('db')).rejects.toMatchObject({ code: 'ETIMEDOUT', timeout: true });
  expect(heard.map(({ time }) => Math.floor(time / 1000))).toEqual([0, 1, 2, 4, 6, 10]);
  expect(clock.now()).toBe(14_000);
});

test('servers that fail are passed over at once, and the error names each', async () => {
  const { clock, stack, lookup, servers } = await dnsNetwork();
  stack.setResolvers(['10.0.0.2', '[2001:db8::2]:5353', '10.0.0.3', '10.9.9.9']);
  servers[0].answer = (query) => [respond(query, { flags: SERVFAIL })];
  servers[1].answer = (query) => [respond(query, { flags: REFUSED })];
  await expect(lookup('db.lan')).rejects.toMatchObject({
    code: 'EAI_AGAIN',
    message:
      'lookup db.lan: 10.0.0.2:53: the server answered SERVFAIL; [2001:db8::2]:5353: connection refused; ' +
      '10.0.0.3:53: the server answered REFUSED; 10.9.9.9:53: network is unreachable',
  });
  expect(clock.now()).toBeLessThan(100);
});

test.each([
  ['x', ['x.a.lan', 'x.lan', 'x']],
  ['x.y', ['x.y', 'x.y.a.lan', 'x.y.lan']],
  ['x.', ['x']],
  ['db', ['db.a.lan', 'db.lan']],
])('with a search list, %s is tried as %j', async (name, tried) => {
  const { stack, lookup, heard } = await dnsNetwork(ZONE);
  stack.setResolvers(['10.0.0.2'], { search: ['a.lan', 'LAN.'] });
  await lookup(name).catch(() => {});
  expect(heard.map(({ name }) => name)).toEqual(tried);
});

test('look-ups of one name share a query, which outlives one that is aborted', async () => {
  const { clock, stack, heard } = await dnsNetwork(ZONE);
  const controller = new AbortController();
  const lookups = [controller.signal, undefined].map((signal) =>
    stack.lookupHost('db.lan', { family: 4, signal }).catch(({ code }) => code),
  );
  controller.abort();
  expect(await clock.run(Promise.all(lookups))).toEqual(['ECANCELED', ['10.0.0.7']]);
  expect(heard).toHaveLength(1);
});

test('an aborted look-up stops asking', async () => {
  const { clock, stack, servers, heard } = await dnsNetwork();
  servers[0].answer = () => [];
  const controller = new AbortController();
  void clock.sleep(500).then(() => controller.abort());
  const lookup = stack.lookupHost('db.lan', { signal: controller.signal });
  await expect(clock.run(lookup)).rejects.toMatchObject({ code: 'ECANCELED' });
  expect([clock.now(), stack.sockets()]).toEqual([500, []]);
  await clock.advance(60_000);
  expect(heard).toHaveLength(2);
});

test('closing the stack fails a look-up', async () => {
  const { clock, stack, servers } = await dnsNetwork();
  servers[0].answer = () => [];
  const lookup = stack.lookupHost('db.lan').catch(({ code }) => code);
  await clock.advance(100);
  stack.close();
  expect(await clock.run(lookup, { limit: 0 })).toBe('ERR_CLOSED');
});

test('resolvers are addresses with or without a port, and a bad list changes nothing', async () => {
  const { stack } = await dnsNetwork();
  stack.setResolvers(['10.0.0.2:5353', '::1', 'fe80::1%eth0', '[::1]:54']);
  for (const bad of ['ns.lan', '10.0.0', '10.0.0.2:0', '0.0.0.0', '']) {
    expect(() => stack.setResolvers([bad])).toThrow(expect.objectContaining({ code: 'EINVAL' }));
  }
  expect(() => stack.setResolvers([], { search: ['a b'] })).toThrow('not a valid search domain');
  expect(stack.getResolvers().servers).toEqual([
    '10.0.0.2:5353',
    '[::1]:53',
    '[fe80::1%eth0]:53',
    '[::1]:54',
  ]);
  stack.setResolvers(null);
  expect(stack.getResolvers()).toEqual({ servers: [], search: [] });
});
