import { describe, expect, test } from 'vitest';
import { at, bench, LINK_LOCAL, V4, V6 } from './bench.js';
import { icmp, IGMP, ip, join, packet, pattern, u16, udp } from './packets.js';

const [CURRENT, LEFT, JOINED] = [2, 3, 4];

const PROTOCOLS = [
  {
    name: 'IGMP',
    ...V4,
    group: '239.129.2.3',
    mac: '01:00:5e:01:02:03',
    none: '0.0.0.0',
    report: '10.0.0.1 > 224.0.0.22 igmp 0x22',
    olderReport: '10.0.0.1 > 239.129.2.3 igmp 0x16',
    olderLeave: '10.0.0.1 > 224.0.0.2 igmp 0x17',
    query: (group: string, older = false) =>
      packet(
        V4.peer,
        '224.0.0.1',
        IGMP,
        join([0x11, 20, 0, 0], ip(group), older ? [] : [2, 125, 0, 0]),
        { ttl: 1 },
      ),
    othersReport: (group: string) =>
      packet(V4.peer, group, IGMP, join([0x16, 0, 0, 0], ip(group)), { ttl: 1 }),
  },
  {
    name: 'MLD',
    ...V6,
    group: 'ff05::1:3',
    mac: '33:33:00:01:00:03',
    none: '::',
    report: `${LINK_LOCAL} > ff02::16 icmp 143/0`,
    olderReport: `${LINK_LOCAL} > ff05::1:3 icmp 131/0`,
    olderLeave: `${LINK_LOCAL} > ff02::2 icmp 132/0`,
    query: (group: string, older = false) =>
      icmp(
        'fe80::2',
        'ff02::1',
        130,
        0,
        join(u16(2000), u16(0), ip(group), older ? [] : [2, 125, 0, 0]),
        { ttl: 1 },
      ),
    othersReport: (group: string) =>
      icmp('fe80::2', group, 131, 0, join(u16(0), u16(0), ip(group)), { ttl: 1 }),
  },
];

describe.each(PROTOCOLS)('$name', (protocol) => {
  const { group, mac, peer, us, query, report } = protocol;
  const record = (type: number) => join([type, 0, 0, 0], ip(group));

  function member() {
    const parts = bench();
    const socket = parts.host.listen(':5353', { reuseAddress: true });
    socket.joinGroup(group);
    const after = (ms: number) => {
      parts.clock.advanceSync(ms);
      return parts.cable.take();
    };
    return { ...parts, socket, after, first: after(5000) };
  }

  test('joining and leaving are each reported twice, to routers on the link only', () => {
    const { first, socket, after } = member();
    socket.close();
    const sent = [...first, ...after(5000)];
    expect(sent.map((frame) => [`${frame}`, frame.ttl, frame.routerAlert])).toEqual(
      Array(4).fill([report, 1, true]),
    );
    expect(sent.map(({ payload }) => payload.subarray(8))).toEqual(
      [JOINED, JOINED, LEFT, LEFT].map(record),
    );
  });

  test('a group is left only when its last socket leaves', () => {
    const { host, socket, after } = member();
    const second = host.listen(':1');
    second.joinGroup(group, 'eth0');
    socket.leaveGroup(group);
    expect(after(5000)).toEqual([]);
    second.leaveGroup(group);
    expect(after(5000)).toHaveLength(2);
  });

  test('many queries get one answer within the time that they allow', () => {
    const { cable, after } = member();
    for (let i = 0; i < 3; i++) cable.send(query(protocol.none));
    const sent = after(2000);
    expect(sent.map((frame) => [`${frame}`, frame.payload.includes(record(CURRENT))])).toEqual([
      [report, true],
    ]);
    expect(after(60_000)).toEqual([]);
  });

  test('a query about another group gets none', () => {
    const { cable, after } = member();
    cable.send(query(group.replace(/3$/, '4')));
    expect(after(60_000)).toEqual([]);
  });

  test('an older querier is spoken to in its version, until it has been silent for long', () => {
    const { cable, socket, after } = member();
    cable.send(query(group, true));
    expect(after(2000).map(String)).toEqual([protocol.olderReport]);
    socket.leaveGroup(group);
    expect(`${after(260_000)[0]}`).toBe(protocol.olderLeave);
    socket.joinGroup(group);
    expect(after(0).map(String)).toEqual([report]);
  });

  test("in the older version, another member's report spares ours", () => {
    const { cable, after } = member();
    cable.send(query(group, true));
    cable.send(protocol.othersReport(group), mac);
    expect(after(5000)).toEqual([]);
  });

  test("a group's datagrams reach each member, and no other socket on the port", async () => {
    const { cable, host, socket } = member();
    const second = host.listen(at(group, 5353));
    second.joinGroup(group);
    const outsider = host.collect(5353, { reuseAddress: true });
    cable.send(udp(peer, 1, group, 5353, [7]), mac);
    for (const each of [socket, second]) {
      expect(`${(await each.readFrom(pattern(9))).destination}`).toBe(at(group, 5353));
    }
    expect(outsider).toEqual([]);
    socket.close();
    second.close();
    cable.send(udp(peer, 1, group, 5353, [7]), mac);
    expect(host.drops()).toEqual({ ipNotMember: 1 });
  });

  test('what we send to a group has a hop limit of 1, and reaches our own members', async () => {
    const { cable, socket } = member();
    await socket.writeTo(pattern(3), at(group, 5353));
    socket.setMulticastLoopback(false);
    socket.setMulticastTtl(9);
    await socket.writeTo(pattern(4), at(group, 5353));
    expect(cable.take()).toMatchObject([{ from: us, toMac: mac, ttl: 1 }, { ttl: 9 }]);
    expect(await socket.readFrom(pattern(9))).toMatchObject({ n: 3, interface: 'eth0' });
    expect(socket.inbox.first).toBeNull();
  });

  test("the link's filter follows the groups", () => {
    const { cable, host } = bench();
    let filter: string[] = [];
    Object.assign(cable.link, {
      setMulticast: (macs) => (filter = macs.map((bytes) => Buffer.from(bytes).toString('hex'))),
    });
    const socket = host.listen(':1');
    socket.joinGroup(group);
    const always = ['01005e000001', '333300000001', '3333ff000001'];
    expect(filter).toEqual([...always, mac.replaceAll(':', '')]);
    socket.close();
    expect(filter).toEqual(always);
  });

  test('groups are reported again when the carrier returns', () => {
    const { cable, after } = member();
    cable.link.setCarrier(false);
    after(1000);
    cable.link.setCarrier(true);
    expect(after(1000).some(({ payload }) => payload.includes(record(JOINED)))).toBe(true);
  });
});

test('an MLD query from beyond the link is invalid', () => {
  const { cable, host } = bench();
  const body = join(u16(0), u16(0), ip('::'));
  cable.send(icmp(V6.peer, 'ff02::1', 130, 0, body, { ttl: 1 }));
  cable.send(icmp('fe80::2', 'ff02::1', 130, 0, body, { ttl: 64 }));
  expect(host.drops()).toEqual({ membershipInvalid: 2 });
});
