import { describe, expect, test } from 'vitest';
import { at, bench, FAMILIES, OTHER_MAC, PEER_MAC, V4, V6 } from './bench.js';
import {
  BROADCAST,
  echo,
  icmp,
  ip as ipBytes,
  join,
  pattern,
  rawPacket,
  u32,
  udp,
} from './packets.js';

describe.each(FAMILIES)('IPv$family', ({ family, us, peer, other, far, prefix, header }) => {
  const pick = <T>(v4: T, v6: T) => (family === 4 ? v4 : v6);
  const error = ([type, code]: number[], word: number, quote: Uint8Array) =>
    icmp(peer, us, type, code, join(u32(word), quote.subarray(0, 500)));
  const TOO_BIG = pick([3, 4], [2, 0]);
  const REFUSED = pick([3, 3], [1, 4]);

  test('an echo request comes back with its data, from the address that was asked', () => {
    const { cable, ip } = bench({ pair: { offloads: true, passthrough: true } });
    ip.addresses.add('eth0', `${other}/${prefix}`, { detectDuplicates: false });
    cable.take();
    cable.send(echo(peer, other, pattern(33)));
    const [reply] = cable.take();
    expect(`${reply}`).toBe(`${other} > ${peer} icmp ${pick(0, 129)}/0`);
    expect(reply.payload.subarray(4)).toEqual(join(u32(0x12340001), pattern(33)));
  });

  test('echo replies can be turned off', () => {
    const { cable, host } = bench({ link: { echoReplies: false } });
    cable.send(echo(peer, us));
    expect([cable.lines(), host.drops()]).toEqual([[], { icmpIgnored: 1 }]);
  });

  test('a wrong checksum and a short message are dropped', () => {
    const { cable, host } = bench();
    cable.send(echo(peer, us).fill(9, header + 8));
    cable.send(icmp(peer, us, pick(8, 128), 0, [0, 0, 0]));
    expect([cable.lines(), host.drops()]).toEqual([[], { icmpChecksum: 1, icmpMalformed: 1 }]);
  });

  test('a closed port is unreachable, and the error quotes as much as fits', () => {
    const { cable } = bench();
    const packet = udp(peer, 1, us, 7, pattern(1400));
    cable.send(packet);
    const [sent] = cable.take();
    expect([`${sent}`, sent.packet.length]).toEqual([
      `${us} > ${peer} icmp ${REFUSED.join('/')}`,
      pick(576, 1280),
    ]);
    expect(sent.payload.subarray(8)).toEqual(packet.subarray(0, sent.payload.length - 8));
  });

  test('errors go out in a burst of 50, and then 100 a second', () => {
    const { cable, clock, host } = bench();
    const flood = () => {
      for (let i = 0; i < 80; i++) cable.send(udp(peer, 1, us, 7, []));
      return cable.take().length;
    };
    expect(flood()).toBe(50);
    clock.advanceSync(100);
    expect(flood()).toBe(10);
    expect(host.drops()).toEqual({ udpNoSocket: 160, icmpRateLimited: 100 });
  });

  test('no error answers a broadcast frame or a group', () => {
    const { cable } = bench();
    cable.send(udp(peer, 1, us, 7, []), BROADCAST);
    cable.send(udp(peer, 1, pick('224.0.0.1', 'ff02::1'), 7, []));
    cable.send(rawPacket(peer, pick('10.0.0.255', 'ff02::1'), 253, []));
    expect(cable.lines()).toEqual([]);
  });

  test.each([
    [REFUSED, 'ECONNREFUSED'],
    [pick([3, 0], [1, 0]), 'ENETUNREACH'],
    [pick([3, 1], [1, 3]), 'EHOSTUNREACH'],
    [pick([3, 13], [1, 1]), pick('EHOSTUNREACH', 'EACCES')],
    [pick([11, 0], [3, 0]), 'EHOSTUNREACH'],
    [pick([12, 0], [4, 0]), 'EPROTO'],
  ])('error %j fails the read of the socket that caused it with %s', async (kind, code) => {
    const { cable, host } = bench();
    const [socket, bystander] = [host.dial(at(far, 53)), host.dial(at(far, 53))];
    await socket.write(pattern(4));
    const reading = socket.read(pattern(4));
    cable.send(error(kind, 0, cable.take()[0].packet));
    await expect(reading).rejects.toMatchObject({ op: 'read', code });
    await expect(bystander.write(pattern(1))).resolves.toBe(1);
  });

  test('with no read waiting, the next call reports the error, once', async () => {
    const { cable, host } = bench();
    const socket = host.dial(at(far, 53));
    await socket.write(pattern(4));
    cable.send(error(REFUSED, 0, cable.take()[0].packet));
    await expect(socket.write(pattern(4))).rejects.toMatchObject({ code: 'ECONNREFUSED' });
    await expect(socket.write(pattern(4))).resolves.toBe(4);
  });

  test('errors about another peer or another sender, and those cut short, reach no socket', async () => {
    const { cable, host } = bench();
    const socket = host.dial(at(far, 53));
    const { port } = socket.localAddr;
    cable.send(error(REFUSED, 0, udp(us, port, far, 54, [])));
    cable.send(error(REFUSED, 0, udp(other, port, far, 53, [])));
    cable.send(error(REFUSED, 0, udp(us, port, far, 53, []).subarray(0, -1)));
    expect(host.drops()).toEqual({ icmpIgnored: 2, icmpMalformed: 1 });
    await expect(socket.write(pattern(4))).resolves.toBe(4);
  });

  test("a router's MTU is obeyed for ten minutes, and never raised by a message", async () => {
    const { cable, clock, host } = bench();
    const socket = host.listen(':1');
    const send = async () => {
      await socket.writeTo(pattern(1400), at(far, 7));
      return cable.take();
    };
    const [whole] = await send();
    expect(whole.dontFragment).toBe(family === 4);
    cable.send(error(TOO_BIG, 1300, whole.packet));
    cable.send(error(TOO_BIG, 1480, whole.packet));
    expect((await send()).map(({ packet }) => packet.length <= 1300)).toEqual([true, true]);
    clock.advanceSync(600_000);
    expect(await send()).toHaveLength(1);
  });

  test('an impossible MTU is ignored', () => {
    const { cable, host, ip } = bench();
    host.listen(':1');
    cable.send(error(TOO_BIG, pick(67, 1279), udp(us, 1, far, 7, [])));
    expect([ip.routes.lookup(far).mtu, host.drops()]).toEqual([1500, { icmpMalformed: 1 }]);
  });

  test('no more than 1,024 path MTUs are kept', () => {
    const { cable, host, ip } = bench();
    host.listen(':1');
    const target = (i: number) => pick(`192.0.${i >> 8}.${i & 255}`, `2001:db8::${i}`);
    for (let i = 1; i <= 1025; i++) cable.send(error(TOO_BIG, 1300, udp(us, 1, target(i), 7, [])));
    expect([1, 2, 1025].map((i) => ip.routes.lookup(target(i)).mtu)).toEqual([1500, 1300, 1300]);
  });

  describe('ping', () => {
    test('times out, naming the host', async () => {
      const { clock, host } = bench();
      await expect(clock.run(host.ping(far, { timeout: 700 }))).rejects.toMatchObject({
        code: 'ETIMEDOUT',
        timeout: true,
        message: `ping ${far}: no reply in 700 ms`,
      });
    });

    test('fails with the error that a router sends', async () => {
      const { cable, host } = bench();
      const pinging = host.ping(far, { ttl: 1 });
      const [request] = cable.take();
      expect(request.ttl).toBe(1);
      cable.send(error(pick([11, 0], [3, 0]), 0, request.packet));
      await expect(pinging).rejects.toMatchObject({ code: 'EHOSTUNREACH' });
    });

    test('takes a reply only from the host that it asked', async () => {
      const { cable, host } = bench();
      const pinging = host.ping(far);
      const rest = cable.take()[0].payload.subarray(4);
      cable.send(icmp(other, us, pick(0, 129), 0, rest));
      cable.send(icmp(far, us, pick(0, 129), 0, rest, { ttl: 51 }));
      expect(await pinging).toEqual({ from: far, time: 0, ttl: 51 });
    });

    test('ends when it is aborted, or when the stack closes', async () => {
      const { host } = bench();
      const controller = new AbortController();
      const pings = [
        host.ping(far, { signal: controller.signal }),
        host.ping(far),
        host.ping(far, { size: -1 }),
      ];
      controller.abort();
      host.close();
      const codes = await Promise.all(pings.map((ping) => ping.catch(({ code }) => code)));
      expect(codes).toEqual(['ECANCELED', 'ERR_CLOSED', 'EINVAL']);
    });
  });
});

test('an echo request to a group is answered in IPv6, and not in IPv4', () => {
  const { cable } = bench();
  cable.send(echo(V4.peer, '10.0.0.255'), BROADCAST);
  cable.send(echo(V6.peer, 'ff02::1'), '33:33:00:00:00:01');
  expect(cable.lines()).toEqual([`${V6.us} > ${V6.peer} icmp 129/0`]);
});

describe('IPv4 only', () => {
  const { us, peer, other, far } = V4;

  test('a router that names no MTU is taken to have the next common one', () => {
    const { cable, host, ip } = bench();
    host.listen(':1');
    cable.send(
      icmp(peer, us, 3, 4, join(u32(0), udp(us, 1, far, 7, pattern(1472)).subarray(0, 28))),
    );
    expect(ip.routes.lookup(far).mtu).toBe(1492);
  });

  test('below 552 bytes, routers are left to fragment', async () => {
    const { cable, host } = bench();
    const socket = host.listen(':1');
    cable.send(icmp(peer, us, 3, 4, join(u32(68), udp(us, 1, far, 7, []))));
    await socket.writeTo(pattern(524), at(far, 7));
    expect(cable.take().map((sent) => [sent.packet.length, sent.dontFragment])).toEqual([
      [552, false],
    ]);
  });

  test.each([
    ['the gateway is followed', peer, other, {}, OTHER_MAC],
    ['another host is not', '10.0.0.4', other, {}, PEER_MAC],
    ['the gateway is not, to a host off the link', peer, '192.0.2.1', {}, PEER_MAC],
    ['the gateway is not, when that is off', peer, other, { redirects: false }, PEER_MAC],
  ])('a redirect from %s', async (_, from, gateway, link, mac) => {
    const { cable, host, ip } = bench({ link });
    ip.neighbours.add({ interface: 'eth0', ip: other, mac: OTHER_MAC });
    cable.send(icmp(from, us, 5, 1, join(ipBytes(gateway), udp(us, 1, far, 7, []))));
    await host.dial(at(far, 7)).write(pattern(1));
    expect(cable.take().map((sent) => sent.toMac)).toEqual([mac]);
    expect(host.drops()).toEqual(mac === PEER_MAC ? { icmpBadRedirect: 1 } : {});
  });

  test('a redirect to a gateway that does not answer is undone', async () => {
    const { cable, clock, host, ip } = bench();
    cable.send(icmp(peer, us, 5, 1, join(ipBytes(other), udp(us, 1, far, 7, []))));
    await host.listen(':1').writeTo(pattern(1), at(far, 7));
    clock.advanceSync(3000);
    expect(ip.routes.lookup(far).gateway).toBe(peer);
  });
});
