import { expect, test } from 'vitest';
import { dnsNetwork, fromZone, record } from './network.js';

const ZONE = [record('db.lan', 'A', '10.0.0.2'), record('db.lan', 'AAAA', '2001:db8::2')];

/** Every TCP segment to a host in `silent` is lost. `syns` lists the attempts with their times. */
async function racecourse(zone = ZONE, silent = []) {
  const network = await dnsNetwork(zone);
  const { clock, stack, links, listen } = network;
  await listen(':80');
  // With the neighbours known, a round trip takes 2 ms.
  for (const host of ['10.0.0.2', '10.0.0.3', '[2001:db8::2]', '[2001:db8::3]']) {
    await clock.run(stack.dial('tcp', `${host}:1`)).catch(() => {});
  }
  const start = clock.now();
  const syns = [];
  links[0].filter = (frame) => {
    const ipv4 = frame[12] === 8;
    if (frame[ipv4 ? 23 : 20] !== 6) return true;
    const host = ipv4 ? `.${frame[33]}` : `::${frame[53]}`;
    if (frame[ipv4 ? 47 : 67] & 2) syns.push([host, clock.now() - start]);
    return !silent.includes(host);
  };
  const dial = async (kind, address, options) => {
    const conn = await clock.run(stack.dial(kind, address, options));
    conn.close();
    return String(conn.remoteAddr);
  };
  return { ...network, syns, dial };
}

const slow = (clock, type, ms) => async (query) => {
  if (query.questions[0].type === type) await clock.sleep(ms);
  return fromZone(ZONE)(query);
};

test('IPv6 comes first, and alone if it answers', async () => {
  const { clock, dial, syns } = await racecourse();
  expect(await dial('tcp', 'db.lan:80')).toBe('[2001:db8::2]:80');
  await clock.advance(5000);
  expect(syns).toEqual([['::2', 2]]);
});

test('attempts start 250 ms apart in alternate families, and the losers stop', async () => {
  const zone = [
    ...ZONE,
    record('db.lan', 'A', '10.0.0.3'),
    record('db.lan', 'AAAA', '2001:db8::3'),
  ];
  const { clock, dial, syns } = await racecourse(zone, ['::2', '.2', '::3']);
  expect(await dial('tcp', 'db.lan:80')).toBe('10.0.0.3:80');
  await clock.advance(5000);
  expect(syns).toEqual([
    ['::2', 2],
    ['.2', 252],
    ['::3', 502],
    ['.3', 752],
  ]);
});

test('a refusal starts the next attempt at once', async () => {
  const { dial, syns, listen } = await racecourse();
  await listen('10.0.0.2:81');
  expect(await dial('tcp', 'db.lan:81')).toBe('10.0.0.2:81');
  expect(syns).toEqual([
    ['::2', 2],
    ['.2', 4],
  ]);
});

test.each([
  ['AAAA', 30, ['::2', 32]],
  ['AAAA', 900, ['.2', 52]],
  ['A', 900, ['::2', 2]],
])('with the %s answer %d ms late, the first attempt is %j', async (type, ms, first) => {
  const { clock, stack, dial, syns, servers } = await racecourse();
  servers[0].answer = slow(clock, type, ms);
  await dial('tcp', 'db.lan:80');
  expect(syns).toEqual([first]);
  expect(stack.sockets().filter(({ network }) => network === 'udp')).toEqual([]);
});

test('addresses that come late join the race', async () => {
  const { clock, dial, syns, servers } = await racecourse(ZONE, ['::2']);
  servers[0].answer = slow(clock, 'A', 600);
  expect(await dial('tcp', 'db.lan:80')).toBe('10.0.0.2:80');
  expect(syns).toEqual([
    ['::2', 2],
    ['.2', 602],
  ]);
});

test('the network and the local address narrow the family', async () => {
  const { dial, heard } = await racecourse();
  expect(await dial('tcp4', 'db.lan:80')).toBe('10.0.0.2:80');
  expect(await dial('tcp', 'db.lan:80', { localAddr: '10.0.0.1:0' })).toBe('10.0.0.2:80');
  expect(heard.map(({ type }) => type)).toEqual(['A']);
});

test('an address with no route comes last, and its error does not hide the real one', async () => {
  const { dial, lookup } = await racecourse([ZONE[0], record('db.lan', 'AAAA', '2001:db9::1')]);
  expect(await lookup('db.lan', {})).toEqual(['10.0.0.2', '2001:db9::1']);
  expect(await dial('udp', 'db.lan:7')).toBe('10.0.0.2:7');
  await expect(dial('tcp', 'db.lan:81')).rejects.toMatchObject({
    op: 'dial',
    code: 'ECONNREFUSED',
  });
});

test('a name that does not exist fails the dial with that cause', async () => {
  const { dial } = await racecourse();
  await expect(dial('tcp', 'none.lan:80')).rejects.toMatchObject({
    code: 'ENOTFOUND',
    message: 'dial tcp none.lan:80: lookup none.lan: no such host',
  });
});

test.each([1, 300])('a dial that is aborted after %d ms leaves no socket', async (ms) => {
  const { clock, stack, dial } = await racecourse(ZONE, ['::2', '.2']);
  const controller = new AbortController();
  void clock.sleep(ms).then(() => controller.abort());
  const { signal } = controller;
  await expect(dial('tcp', 'db.lan:80', { signal })).rejects.toMatchObject({ code: 'ECANCELED' });
  expect(stack.sockets()).toEqual([]);
});

test.each([
  ['localhost', '127.0.0.1'],
  ['[::1]', '[::1]'],
])('a listener on %s is reached as localhost', async (host, reached) => {
  const { stack, dial } = await racecourse();
  const listener = await stack.listen('tcp', `${host}:90`);
  expect(await dial('tcp', 'localhost:90')).toBe(`${reached}:90`);
  listener.close();
});

test('IPv6 that is only site-local waits a moment for IPv4, and yields to it', async () => {
  const { clock, stack, dial, servers } = await racecourse();
  stack.addresses.delete('eth0', '2001:db8::1');
  stack.addresses.add('eth0', 'fec0::1/64', { detectDuplicates: false });
  stack.routes.add({ destination: 'default', gateway: 'fec0::2' });
  servers[0].answer = slow(clock, 'A', 30);
  expect(await dial('udp', 'db.lan:7')).toBe('10.0.0.2:7');
});
