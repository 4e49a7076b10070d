import { describe, expect, test } from 'vitest';
import { bench, Host, LINK_LOCAL, OTHER_MAC, OUR_MAC, PEER_MAC, V6 } from './bench.js';
import {
  echo,
  fragment,
  icmp,
  ICMPV6,
  ip,
  join,
  mac,
  ndpOption,
  pattern,
  u32,
  type Bytes,
} from './packets.js';

const { us, peer, far } = V6;
const [ROUTER, SOLICITED, OVERRIDE] = [0x80, 0x40, 0x20];
const OUR_GROUP = 'ff02::1:ff00:1';

const solicit = (from: string, to: string, target: string, options: Bytes = [], ttl = 255) =>
  icmp(from, to, 135, 0, join(u32(0), ip(target), options), { ttl });
const advertise = (target: string, flags: number, address: string | null = PEER_MAC, to = us) =>
  icmp(
    peer,
    to,
    136,
    0,
    join([flags, 0, 0, 0], ip(target), address ? ndpOption(2, mac(address)) : []),
    { ttl: 255 },
  );
const SOURCE = ndpOption(1, mac(PEER_MAC));

function setUp() {
  const parts = bench({ unresolved: true });
  const socket = parts.host.listen(':9');
  const entry = () => parts.ip.neighbours.list().find((neighbour) => neighbour.ip === peer);
  return { ...parts, entry, send: () => socket.writeTo(pattern(1), `[${peer}]:9`) };
}

describe('solicitations', () => {
  test('one for our address is answered, and teaches us the sender', () => {
    const { cable, entry } = setUp();
    cable.send(solicit(peer, OUR_GROUP, us, SOURCE), '33:33:ff:00:00:01');
    const [answer] = cable.take();
    expect([`${answer}`, answer.ttl, answer.toMac]).toEqual([
      `${us} > ${peer} advertise ${us}`,
      255,
      PEER_MAC,
    ]);
    expect(answer.payload.subarray(4)).toEqual(
      join([SOLICITED | OVERRIDE, 0, 0, 0], ip(us), ndpOption(2, mac(OUR_MAC))),
    );
    expect(entry()).toMatchObject({ state: 'stale', mac: PEER_MAC });
  });

  test("another host's probe for our address is answered to all nodes", () => {
    const { cable } = setUp();
    cable.send(solicit('::', OUR_GROUP, us));
    expect(cable.take().map((sent) => [`${sent}`, sent.payload[4]])).toEqual([
      [`${us} > ff02::1 advertise ${us}`, OVERRIDE],
    ]);
  });

  test.each([
    ['that has crossed a router', solicit(peer, us, us, SOURCE, 254)],
    ['with an option of no length', solicit(peer, us, us, [1, 0, 0, 0, 0, 0, 0, 0])],
    ['for a group', solicit(peer, us, 'ff02::1')],
    ['from nobody, with a hardware address', solicit('::', OUR_GROUP, us, SOURCE)],
    ['from nobody, to all nodes', solicit('::', 'ff02::1', us)],
    [
      'with a group as hardware address',
      solicit(peer, us, us, ndpOption(1, mac('33:33:00:00:00:01'))),
    ],
    [
      'in a fragment',
      fragment(peer, us, ICMPV6, 1, solicit(peer, us, us).subarray(40), 0, 24, false, { ttl: 255 }),
    ],
  ])('one %s is invalid', (_, packet) => {
    const { cable, host } = setUp();
    cable.send(packet);
    expect([cable.lines(), host.drops()]).toEqual([[], { ndpInvalid: 1 }]);
  });

  test("ours goes to the target's group, and the packet follows the answer", async () => {
    const { cable, send, entry } = setUp();
    await send();
    const [question] = cable.take();
    expect([`${question}`, question.toMac]).toEqual([
      `${us} > ff02::1:ff00:2 solicit ${peer}`,
      '33:33:ff:00:00:02',
    ]);
    cable.send(advertise(peer, SOLICITED | ROUTER));
    expect(cable.lines()).toEqual([`${us} > ${peer} udp 9 length 1`]);
    expect(entry()).toMatchObject({ state: 'reachable', router: true });
  });
});

test('we solicit from the source of the packet that waits', async () => {
  const { cable, host, ip } = setUp();
  ip.addresses.add('eth0', '2001:db8::1/64', { detectDuplicates: false });
  cable.take();
  await host.listen('[2001:db8::1]:1').writeTo(pattern(1), `[${peer}]:9`);
  expect(cable.lines()).toEqual([`2001:db8::1 > ff02::1:ff00:2 solicit ${peer}`]);
});

describe('advertisements', () => {
  test.each([
    [0, OTHER_MAC, 'stale', PEER_MAC],
    [SOLICITED, OTHER_MAC, 'stale', PEER_MAC],
    [OVERRIDE, OTHER_MAC, 'stale', OTHER_MAC],
    [OVERRIDE | SOLICITED, OTHER_MAC, 'reachable', OTHER_MAC],
    [OVERRIDE, PEER_MAC, 'reachable', PEER_MAC],
    [0, null, 'reachable', PEER_MAC],
  ])('flags %i with %s leave a reachable entry %s at %s', async (flags, address, state, result) => {
    const { cable, send, entry } = setUp();
    await send();
    cable.send(advertise(peer, SOLICITED));
    cable.send(advertise(peer, flags, address));
    expect(entry()).toMatchObject({ state, mac: result });
  });

  test('one that nobody asked for makes no entry', () => {
    const { cable, entry } = setUp();
    cable.send(advertise(peer, OVERRIDE));
    expect(entry()).toBeUndefined();
  });

  test('one with no hardware address, or solicited and to a group, resolves nothing', async () => {
    const { cable, send, entry } = setUp();
    await send();
    cable.send(advertise(peer, SOLICITED, null));
    cable.send(advertise(peer, SOLICITED, PEER_MAC, 'ff02::1'));
    expect(entry()).toMatchObject({ state: 'incomplete' });
  });
});

describe('duplicate detection', () => {
  function tentative() {
    const parts = setUp();
    parts.ip.addresses.add('eth0', 'fd00::77/64');
    const state = () => parts.ip.addresses.list().find(({ ip }) => ip === 'fd00::77')!.state;
    return { ...parts, state };
  }

  test('an address joins its group, is probed, and is ours a second later', () => {
    const { cable, clock, state } = tentative();
    expect(cable.lines()).toEqual([
      `${LINK_LOCAL} > ff02::16 icmp 143/0`,
      ':: > ff02::1:ff00:77 solicit fd00::77',
    ]);
    clock.advanceSync(999);
    expect(state()).toBe('tentative');
    clock.advanceSync(1);
    expect(state()).toBe('preferred');
  });

  test('until then it answers nothing', () => {
    const { cable } = tentative();
    cable.take();
    cable.send(solicit(peer, 'ff02::1:ff00:77', 'fd00::77', SOURCE));
    cable.send(echo(peer, 'fd00::77'));
    expect(cable.lines()).toEqual([]);
  });

  test.each([
    ['advertises it', advertise('fd00::77', OVERRIDE, PEER_MAC, 'ff02::1')],
    ['probes for it too', solicit('::', 'ff02::1:ff00:77', 'fd00::77')],
  ])('it is a duplicate if another host %s', (_, packet) => {
    const { cable, clock, state } = tentative();
    cable.send(packet);
    clock.advanceSync(5000);
    expect(state()).toBe('duplicate');
  });

  test('a duplicate is tried again when the carrier returns', () => {
    const { cable, clock, state } = tentative();
    cable.send(solicit('::', 'ff02::1:ff00:77', 'fd00::77'));
    for (const up of [false, true]) {
      cable.link.setCarrier(up);
      clock.advanceSync(2000);
    }
    expect(state()).toBe('preferred');
  });

  test('our own probe, reflected, is no duplicate', () => {
    const { cable, clock, state } = tentative();
    cable.send(cable.take()[1].packet, '33:33:ff:00:00:77', OUR_MAC);
    clock.advanceSync(1000);
    expect(state()).toBe('preferred');
  });

  test('it proves nothing without a carrier, and so waits for one', () => {
    const host = new Host();
    const cable = host.plug();
    cable.link.setCarrier(false);
    host.ip.addresses.add('eth0', 'fd00::77/64');
    host.clock.advanceSync(60_000);
    expect(host.ip.addresses.list('eth0').map(({ state }) => state)).toEqual(['tentative']);
    cable.link.setCarrier(true);
    host.clock.advanceSync(2000);
    expect(host.ip.addresses.list('eth0').map(({ state }) => state)).toEqual([
      'preferred',
      'preferred',
    ]);
  });
});

test.each([
  ['fe80::2', 'fe80::3'],
  ['fe80::4', 'fe80::2'],
])('with fe80::2 as first hop, a redirect from %s leaves %s', (from, gateway) => {
  const { cable, ip: layer } = bench();
  layer.routes.replace({ destination: 'default', gateway: 'fe80::2%eth0' });
  cable.send(
    icmp(from, us, 137, 0, join(u32(0), ip('fe80::3'), ip(far), ndpOption(2, mac(OTHER_MAC))), {
      ttl: 255,
    }),
  );
  expect(layer.routes.lookup(far).gateway).toBe(gateway);
});
