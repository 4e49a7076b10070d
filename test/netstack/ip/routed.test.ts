// Whole stacks, through the public API:  client -- router -- server, where the router's second
// interface is the narrowest.
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  createLinkPair,
  SeededRandom,
  Stack,
  VirtualClock,
  type LinkPairOptions,
} from '../../../netstack/index.js';
import { at } from './bench.js';
import { pattern } from './packets.js';

const FAMILIES = [
  { family: 4, near: '10.0.0.', far: '10.1.0.', prefix: 24 },
  { family: 6, near: 'fd00::', far: 'fd01::', prefix: 64 },
];

async function network(first: LinkPairOptions = {}, second: LinkPairOptions = {}) {
  const clock = new VirtualClock();
  const [client, router, server] = [1, 2, 3].map(
    (seed) => new Stack({ clock, random: new SeededRandom(seed).fill }),
  );
  const [a, b] = createLinkPair(clock, { seed: 1, delay: 1, ...first });
  const [c, d] = createLinkPair(clock, { seed: 2, delay: 1, ...second });
  client.links.add(a);
  router.links.add(b, { forwarding: true });
  router.links.add(c, { forwarding: true, mtu: 1300 });
  server.links.add(d);
  for (const { near, far, prefix } of FAMILIES) {
    client.addresses.add('eth0', `${near}2/${prefix}`);
    router.addresses.add('eth0', `${near}1/${prefix}`);
    router.addresses.add('eth1', `${far}1/${prefix}`);
    server.addresses.add('eth0', `${far}2/${prefix}`);
    client.routes.add({ destination: 'default', gateway: `${near}1` });
    server.routes.add({ destination: 'default', gateway: `${far}1` });
  }
  await clock.advance(3000);
  onTestFinished(async () => {
    await clock.advance(1000);
    for (const stack of [client, router, server]) {
      expect(stack.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
    }
  });

  /** Sends the data from the client, and gives what the server read, and from whom. */
  async function transfer(to: Stack, host: string, data: Buffer) {
    const listener = await to.listen('tcp', ':7');
    const sender = await client.dial('tcp', at(host, 7));
    const receiver = await listener.accept();
    const sending = sender.write(data).then(() => sender.close());
    const chunks = [];
    for await (const chunk of receiver) chunks.push(chunk);
    await sending;
    receiver.close();
    listener.close();
    return { intact: Buffer.concat(chunks).equals(data), from: receiver.remoteAddr };
  }
  return { clock, client, router, server, transfer };
}

const VIRTUAL = { offloads: true, passthrough: true };

describe.each(FAMILIES)('IPv$family', ({ near, far }) => {
  test.each([
    ['plain links', {}, {}],
    ['offloads on both links', VIRTUAL, VIRTUAL],
    ['offloads on the first only, and a slow second', VIRTUAL, { ring: 8, bandwidth: 1e7 }],
  ])("TCP finds the path's MTU without a timeout, over %s", async (_, first, second) => {
    const { clock, client, server, transfer } = await network(first, second);
    expect(await clock.run(transfer(server, `${far}2`, pattern(300_000)))).toMatchObject({
      intact: true,
    });
    expect(client.routes.lookup(`${far}2`).mtu).toBe(1300);
    expect(client.stats().counters).toMatchObject({ tcpTimeouts: 0, ipPathMtuReductions: 1 });
  });

  test('a dial to a silent host fails in seconds, on the link and beyond it', async () => {
    const { clock, client } = await network();
    for (const host of [`${near}9`, `${far}9`]) {
      const dialling = clock.run(client.dial('tcp', at(host, 7)), { limit: 4000 });
      await expect(dialling).rejects.toMatchObject({ code: 'EHOSTUNREACH' });
    }
  });

  test('a ping crosses the router, and a large one after it has learned the MTU', async () => {
    const { clock, client } = await network();
    const ping = (size: number) => clock.run(client.ping(`${far}2`, { size }));
    expect(await ping(56)).toMatchObject({ from: `${far}2`, ttl: 63 });
    if (far.includes(':')) await expect(ping(4000)).rejects.toMatchObject({ code: 'EMSGSIZE' });
    expect(await ping(4000)).toMatchObject({ time: 4 });
  });

  test('each host counts its part in a fragmented ping and a refused datagram', async () => {
    const { clock, client, router, server } = await network();
    client.routes.add({ destination: `${far}2`, gateway: `${near}1`, mtu: 1300 });
    server.links.set('eth0', { mtu: 1300 });
    await clock.run(client.ping(`${far}2`, { size: 2000 }));
    using socket = await client.dial('udp', at(`${far}2`, 9));
    await socket.write(pattern(1));
    await expect(clock.run(socket.read(pattern(1)))).rejects.toThrow('refused');

    const both = { ipFragmentsOut: 2, ipFragmentsIn: 2, ipReassembled: 1 };
    expect([client, router, server].map((stack) => stack.stats().counters)).toMatchObject([
      { ...both, neighbourSolicitations: 1, udpDatagramsOut: 1, icmpErrorsIn: 1 },
      { ipForwarded: 6, ipReassembled: 0 },
      { ...both, icmpEchoReplies: 1, udpDatagramsIn: 0, icmpErrorsOut: 1 },
    ]);
  });
});

test.each(['router', 'client'] as const)(
  'TCP reaches the link-local address of the %s',
  async (name) => {
    const parts = await network();
    const { ip } = parts[name].addresses
      .list('eth0')
      .find(({ origin }) => origin === 'link-local')!;
    const { intact, from } = await parts.clock.run(
      parts.transfer(parts[name], `${ip}%eth0`, pattern(9000)),
    );
    expect([intact, from.zone]).toEqual([true, 'eth0']);
  },
);

test('an echo reply that is too big for its path is fragmented the next time', async () => {
  const { clock, client, server } = await network();
  const ping = () => clock.run(server.ping('fd00::2', { size: 1400 }));
  server.links.set('eth0', { mtu: 1300 });
  await expect(ping()).rejects.toMatchObject({ code: 'ETIMEDOUT' });
  expect(client.routes.lookup('fd01::2').mtu).toBe(1300);
  expect(await ping()).toMatchObject({ from: 'fd00::2' });
});

test("a router's own traffic goes on while forwarded packets overrun its link", async () => {
  const { clock, client, router, server } = await network({}, { ring: 8, bandwidth: 1e6 });
  const listener = await server.listen('tcp', ':7');
  const own = await clock.run(router.dial('tcp', '10.1.0.2:7'));
  const peer = await clock.run(listener.accept());
  const [flood, sink] = [
    await client.dial('udp', '10.1.0.2:9'),
    await server.listenPacket('udp', ':9'),
  ];
  const large = await router.dial('udp', '10.1.0.2:10');
  const largeSink = await server.listenPacket('udp', ':10');
  let [read, datagram] = [null, null];
  for (let i = 0; i < 400; i++) {
    await flood.write(pattern(1200));
    await clock.advance(5);
    if (i !== 50) continue;
    await own.write(pattern(1000));
    void peer.read(pattern(2000)).then((n) => (read = n));
    void large.write(pattern(3000));
    void largeSink.readFrom(pattern(4000)).then(({ n }) => (datagram = n));
  }
  expect([read, datagram]).toEqual([1000, 3000]);
  for (const conn of [own, peer]) conn.setLinger(0);
  for (const socket of [own, peer, listener, flood, sink, large, largeSink]) socket.close();
  await clock.advance(5000);
});

test('ping takes a name', async () => {
  const { clock, client } = await network();
  expect(await clock.run(client.ping('localhost'))).toMatchObject({ from: '127.0.0.1' });
});
