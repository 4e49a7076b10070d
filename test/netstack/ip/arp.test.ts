import { describe, expect, test } from 'vitest';
import { bench, Host, OTHER_MAC, OUR_MAC, PEER_MAC } from './bench.js';
import { arp, BROADCAST, ethernet, pattern } from './packets.js';

const request = (sender: string, target: string, mac = PEER_MAC) =>
  ethernet(mac, BROADCAST, 0x806, arp(1, mac, sender, target));
const reply = (sender: string, mac = PEER_MAC, to = OUR_MAC) =>
  ethernet(mac, to, 0x806, arp(2, mac, sender, '10.0.0.1'));

function setUp(memory?: number) {
  const parts = bench({ unresolved: true, link: { ipv6: false }, memory });
  const socket = parts.host.listen(':9');
  const send = (to: string, size = 1) => socket.writeTo(pattern(size), `${to}:9`);
  const state = (ip = '10.0.0.2') =>
    parts.ip.neighbours.list().find((entry) => entry.ip === ip)?.state;
  return { ...parts, send, state };
}

const ASK = 'who-has 10.0.0.2 tell 10.0.0.1';
const datagram = (size = 1, to = '10.0.0.2') => `10.0.0.1 > ${to} udp 9 length ${size}`;

describe('answering', () => {
  test('a request for our address is answered, and teaches us the sender', async () => {
    const { cable, send, state } = setUp();
    cable.frame(request('10.0.0.2', '10.0.0.1'));
    expect(cable.take().map((sent) => [`${sent}`, sent.toMac])).toEqual([
      [`10.0.0.1 is-at ${OUR_MAC}`, PEER_MAC],
    ]);
    expect(state()).toBe('stale');
    await send('10.0.0.2');
    expect(cable.lines()).toEqual([datagram()]);
  });

  test('a probe from 0.0.0.0 is answered, and teaches nothing', () => {
    const { cable, ip } = setUp();
    cable.frame(request('0.0.0.0', '10.0.0.1'));
    expect(cable.lines()).toHaveLength(1);
    expect(ip.neighbours.list()).toEqual([]);
  });

  test.each([
    ['a request for another host', request('10.0.0.2', '10.0.0.3'), 'arpNotForUs'],
    ['a reply that we did not ask for', reply('10.0.0.2'), 'arpNotForUs'],
    [
      'a group as hardware address',
      request('10.0.0.2', '10.0.0.1', '01:00:5e:00:00:01'),
      'arpInvalid',
    ],
    ['a broadcast sender', request('10.0.0.255', '10.0.0.1'), 'arpInvalid'],
    ['a short message', request('10.0.0.2', '10.0.0.1').subarray(0, 41), 'arpInvalid'],
  ])('%s is dropped', (_, frame, reason) => {
    const { cable, host, ip } = setUp();
    cable.frame(frame);
    expect([cable.lines(), ip.neighbours.list(), host.drops()]).toEqual([[], [], { [reason]: 1 }]);
  });

  test('an address is announced twice when it is added, and again when the carrier returns', () => {
    const host = new Host();
    const cable = host.plug({ ipv6: false });
    host.ip.addresses.add('eth0', '10.0.0.1/24');
    host.clock.advanceSync(10_000);
    cable.link.setCarrier(false);
    host.clock.advanceSync(10_000);
    cable.link.setCarrier(true);
    host.clock.advanceSync(10_000);
    expect(cable.take().map((sent) => [sent.at, `${sent}`])).toEqual(
      [0, 2000, 20_000, 22_000].map((time) => [time, 'who-has 10.0.0.1 tell 10.0.0.1']),
    );
  });

  test('our address is defended, at most once in ten seconds', () => {
    const { cable, clock, host } = setUp();
    const defences = [0, 9999, 1].map((wait) => {
      clock.advanceSync(wait);
      cable.frame(request('10.0.0.1', '10.0.0.1'));
      return cable.lines().length;
    });
    expect(defences).toEqual([1, 0, 1]);
    expect(host.core.counters.ipAddressConflicts).toBe(3);
  });
});

describe('resolving', () => {
  test('five datagrams cause one request, and all go out in order on the reply', async () => {
    const { cable, send, state } = setUp();
    for (let size = 1; size <= 5; size++) await send('10.0.0.2', size);
    expect(cable.lines()).toEqual([ASK]);
    cable.frame(reply('10.0.0.2'));
    expect(cable.lines()).toEqual([1, 2, 3, 4, 5].map((size) => datagram(size)));
    expect(state()).toBe('reachable');
  });

  test('a silent neighbour does not delay a live one', async () => {
    const { cable, send } = setUp();
    await send('10.0.0.99');
    await send('10.0.0.2');
    expect(cable.lines()).toEqual(['who-has 10.0.0.99 tell 10.0.0.1', ASK]);
    cable.frame(reply('10.0.0.2'));
    expect(cable.lines()).toEqual([datagram()]);
  });

  test('three requests a second apart, and then the sender gets EHOSTUNREACH', async () => {
    const { cable, clock, host, state } = setUp();
    const socket = host.dial('10.0.0.2:9');
    const start = clock.now();
    await socket.write(pattern(1));
    await expect(clock.run(socket.read(pattern(1)))).rejects.toMatchObject({
      code: 'EHOSTUNREACH',
    });
    expect(cable.take().map((sent) => sent.at - start)).toEqual([0, 1000, 2000]);
    expect([clock.now() - start, state(), host.drops()]).toEqual([
      3000,
      'failed',
      { neighbourUnresolved: 1 },
    ]);
  });

  test('a writer that outruns the queue waits for the reply, and loses nothing', async () => {
    const { cable, clock, host, send } = setUp();
    let written = 0;
    const writing = (async () => {
      for (; written < 200; written++) await send('10.0.0.2', 1400);
    })();
    await clock.advance(500);
    expect(written).toBeLessThan(100);
    cable.frame(reply('10.0.0.2'));
    await clock.run(writing);
    expect([cable.lines().length, host.drops()]).toEqual([201, {}]);
  });

  test('for a sender that cannot wait, the oldest packets make room', () => {
    const { cable, host } = setUp();
    const port = host.udp.open({ ip: null, family: 4, port: 0, zone: '' }, { receive() {} });
    for (let i = 0; i < 200; i++) port.send(Buffer.alloc(1400, i), 0x0a000002, 9);
    cable.take();
    cable.frame(reply('10.0.0.2'));
    const sent = cable.take();
    expect(sent.at(-1)!.payload[8]).toBe(199);
    expect(host.drops()).toEqual({ neighbourQueueFull: 200 - sent.length });
  });

  test('a reply to the broadcast address resolves, but confirms nothing', async () => {
    const { cable, send, state } = setUp();
    await send('10.0.0.2');
    cable.frame(reply('10.0.0.2', PEER_MAC, BROADCAST));
    expect([cable.lines(), state()]).toEqual([[ASK, datagram()], 'delay']);
  });
});

describe('ageing', () => {
  async function resolved() {
    const parts = setUp();
    await parts.send('10.0.0.2');
    parts.cable.frame(reply('10.0.0.2'));
    parts.cable.take();
    return parts;
  }

  test('a stale entry is used, and probed by unicast five seconds later', async () => {
    const { cable, clock, send, state } = await resolved();
    clock.advanceSync(30_000);
    expect([state(), cable.lines()]).toEqual(['stale', []]);
    await send('10.0.0.2');
    expect([cable.lines(), state()]).toEqual([[datagram()], 'delay']);
    clock.advanceSync(5000);
    expect(cable.take().map((sent) => [`${sent}`, sent.toMac])).toEqual([[ASK, PEER_MAC]]);
    cable.frame(reply('10.0.0.2'));
    expect(state()).toBe('reachable');
  });

  test('a neighbour that moved without a word is found again by broadcast', async () => {
    const { cable, clock, send } = await resolved();
    clock.advanceSync(30_000);
    await send('10.0.0.2');
    clock.advanceSync(8000);
    cable.take();
    await send('10.0.0.2');
    cable.frame(reply('10.0.0.2', OTHER_MAC));
    expect(cable.take().map((sent) => sent.toMac)).toEqual([BROADCAST, OTHER_MAC]);
  });

  test('an announcement moves the very next packet', async () => {
    const { cable, send } = await resolved();
    await send('10.0.0.2');
    cable.frame(request('10.0.0.2', '10.0.0.2', OTHER_MAC));
    await send('10.0.0.2');
    expect(cable.take().map((sent) => sent.toMac)).toEqual([PEER_MAC, OTHER_MAC]);
  });

  test("a transport's confirmations spare the probes", async () => {
    const { cable, clock, host, ip } = await resolved();
    const path = ip.openPath(17, null, 0x0a000002, '');
    if (typeof path === 'string') throw new Error(path);
    for (let i = 0; i < 10; i++) {
      clock.advanceSync(40_000);
      host.core.wake();
      path.sendMessage(Uint8Array.of(0, 9, 0, 9, 0, 8, 0, 0), 6);
      path.confirmedAt = clock.now();
    }
    expect(cable.lines()).toEqual(Array(10).fill(datagram(0)));
  });

  test('nothing on the wire changes a permanent entry', async () => {
    const { cable, clock, ip, send } = setUp();
    ip.neighbours.add({ interface: 'eth0', ip: '10.0.0.2', mac: PEER_MAC });
    cable.frame(reply('10.0.0.2', OTHER_MAC));
    cable.frame(request('10.0.0.2', '10.0.0.2', OTHER_MAC));
    clock.advanceSync(3_600_000);
    await send('10.0.0.2');
    expect(cable.take().map((sent) => sent.toMac)).toEqual([PEER_MAC]);
  });

  test.each([
    ['table', undefined, 1024],
    ['budget', 64 << 10, 96],
  ])('requests from 3,000 hosts fill the %s, and the gateway stays', async (_, memory, bound) => {
    const { cable, ip, send, state } = setUp(memory);
    await send('10.0.0.2');
    cable.frame(reply('10.0.0.2'));
    for (let i = 0; i < 3000; i++)
      cable.frame(request(`10.1.${i >> 8}.${i & 255}`, '10.0.0.1', OTHER_MAC));
    expect([ip.neighbours.list().length, state()]).toEqual([bound, 'reachable']);
    expect(ip.core.counters.neighbourEvictions).toBe(3001 - bound);
    cable.take();
    await send('10.0.0.3');
    cable.frame(reply('10.0.0.3'));
    expect(cable.lines()).toContain(datagram(1, '10.0.0.3'));
  });
});
