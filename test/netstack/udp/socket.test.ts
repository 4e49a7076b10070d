import { describe, expect, test } from 'vitest';
import { at, bench, FAMILIES, Host, LINK_LOCAL, OUR_MAC, PEER_MAC, V4, V6 } from '../ip/bench.js';
import {
  BROADCAST,
  checksum,
  ethernet,
  join,
  pattern,
  pseudoHeader,
  rawPacket,
  u16,
  udp,
  UDP,
  udpMessage,
} from '../ip/packets.js';

const failsWith = (code: string) => expect.objectContaining({ code });

describe.each(FAMILIES)('IPv$family', ({ family, us, peer, other, prefix, header }) => {
  test('a reader learns the sender, the destination, the interface and of truncation', async () => {
    const { cable, host } = bench();
    const socket = host.listen(':7');
    const buffer = Buffer.alloc(4);
    const waiting = socket.readFrom(buffer);
    cable.send(udp(peer, 99, us, 7, pattern(5)));
    cable.send(udp(other, 98, us, 7, []));
    expect(JSON.parse(JSON.stringify([await waiting, await socket.readFrom(buffer)]))).toEqual([
      { n: 4, truncated: true, addr: at(peer, 99), destination: at(us, 7), interface: 'eth0' },
      { n: 0, truncated: false, addr: at(other, 98), destination: at(us, 7), interface: 'eth0' },
    ]);
    expect(buffer).toEqual(pattern(4));
  });

  test('a connected socket hears only its peer', async () => {
    const { cable, host } = bench();
    const socket = host.dial(at(peer, 53));
    const { ip, port } = socket.localAddr;
    cable.send(udp(other, 53, us, port, [1]));
    cable.send(udp(peer, 54, us, port, [1, 2]));
    cable.send(udp(peer, 53, us, port, [1, 2, 3]));
    expect([ip, await socket.read(pattern(9)), host.drops()]).toEqual([us, 3, { udpNoSocket: 2 }]);
  });

  test('lengths and checksums are checked, and only IPv4 may leave the checksum out', () => {
    const { cable, host } = bench();
    const received = host.collect(7);
    const claiming = (length: number) =>
      rawPacket(peer, us, UDP, join(u16(1), u16(7), u16(length), u16(1), [0]));
    [7, 10, 9].forEach((length) => cable.send(claiming(length)));
    cable.send(rawPacket(peer, us, UDP, [0, 1, 0, 7]));
    expect(host.drops()).toEqual({ udpMalformed: 3, udpChecksum: 1 });
    cable.send(rawPacket(peer, us, UDP, udpMessage(1, 7, [1])));
    expect(received.length).toBe(family === 4 ? 1 : 0);
  });

  test("bytes beyond UDP's own length are not data", () => {
    const { cable, host } = bench();
    const received = host.collect(7);
    cable.send(rawPacket(peer, us, UDP, join(udp(peer, 1, us, 7, [1]).subarray(header), [9, 9])));
    expect(received).toEqual([Buffer.of(1)]);
  });

  test.each([0, 2000])(
    'a checksum of zero is sent as all ones, after %i more bytes',
    async (extra) => {
      const { cable, host } = bench();
      const message = udpMessage(1, 7, Buffer.alloc(2 + extra));
      const filler = checksum(join(pseudoHeader(us, peer, UDP, message.length), message));
      await host.listen(':1').writeTo(join(u16(filler), Buffer.alloc(extra)), at(peer, 7));
      expect(cable.take()[0].payload.readUInt16BE(6)).toBe(0xffff);
    },
  );

  test('a datagram that no packet can hold is EMSGSIZE', async () => {
    const socket = bench().host.dial(at(peer, 7));
    const most = family === 4 ? 65507 : 65527;
    await expect(socket.write(Buffer.alloc(most))).resolves.toBe(most);
    await expect(socket.write(Buffer.alloc(most + 1))).rejects.toEqual(failsWith('EMSGSIZE'));
  });

  test('a reply can leave from the address that the request came to, with a chosen hop limit', async () => {
    const { cable, host, ip } = bench();
    ip.addresses.add('eth0', `${other}/${prefix}`, { detectDuplicates: false });
    const socket = host.listen(':7');
    socket.setTtl(5);
    cable.send(udp(peer, 1, other, 7, []));
    cable.take();
    const { addr, destination } = await socket.readFrom(pattern(1));
    await socket.writeTo(pattern(1), addr, destination);
    expect(cable.take()).toMatchObject([{ from: other, to: peer, ttl: 5 }]);
  });
});

describe('binding', () => {
  test.each([
    [':7', 'udp', ':7', 'udp4', 'EADDRINUSE'],
    [':7', 'udp', '10.0.0.1:7', 'udp', 'EADDRINUSE'],
    [':7', 'udp4', ':7', 'udp6', null],
    ['127.0.0.1:7', 'udp', '10.0.0.1:7', 'udp', null],
    [':7', 'udp', '10.0.0.9:8', 'udp', 'EADDRNOTAVAIL'],
    [':7', 'udp', '[fe80::1%eth9]:8', 'udp', 'ENODEV'],
  ])('after %s on %s, %s on %s gives %s', (first, firstNetwork, second, network, code) => {
    const { host } = bench();
    host.listen(first, {}, firstNetwork);
    const bind = () => host.listen(second, {}, network);
    if (code) expect(bind).toThrow(failsWith(code));
    else expect(bind().localAddr.port).toBe(7);
  });

  test('a port is free again as soon as its socket is closed, or its dial has failed', () => {
    const host = new Host();
    host.listen(':7').close();
    host.listen(':7').close();
    expect(() => host.dial('192.0.2.1:7')).toThrow('dial udp 192.0.2.1:7: network is unreachable');
    expect(host.udp.ports.all()).toEqual([]);
  });

  test('a port is shared only if all agree, and then each gets the broadcasts', () => {
    const { cable, host } = bench();
    const inboxes = [1, 2].map(() => host.collect(7, { reuseAddress: true }));
    expect(() => host.listen(':7')).toThrow(failsWith('EADDRINUSE'));
    cable.send(udp(V4.peer, 1, '10.0.0.255', 7, []), BROADCAST);
    cable.send(udp(V4.peer, 1, V4.us, 7, []));
    expect(inboxes.map(({ length }) => length)).toEqual([1, 2]);
  });

  test('a link-local peer carries its zone, and the reply finds its link', async () => {
    const { host, clock, ip } = bench();
    const second = host.plug();
    ip.neighbours.add({ interface: 'eth1', ip: 'fe80::2', mac: '02:00:00:00:00:09' });
    clock.advanceSync(20_000);
    second.take();
    const socket = host.listen(':7');
    second.send(udp('fe80::2', 1, LINK_LOCAL, 7, []));
    const { addr } = await socket.readFrom(pattern(1));
    await socket.writeTo(pattern(1), addr);
    expect([`${addr}`, second.lines()]).toEqual([
      '[fe80::2%eth1]:1',
      [`${LINK_LOCAL} > fe80::2 udp 1 length 1`],
    ]);
    await expect(socket.writeTo(pattern(1), '[fe80::2]:1')).rejects.toEqual(failsWith('EINVAL'));
  });
});

describe('broadcast', () => {
  test.each(['10.0.0.255', '255.255.255.255'])(
    '%s goes to every station, and to ourselves',
    async (to) => {
      const { cable, host } = bench();
      const received = host.collect(7);
      const socket = host.listen(':1');
      await socket.writeTo(pattern(1), `${to}:7`);
      expect([cable.take(), received.length]).toMatchObject([
        [{ from: V4.us, to, toMac: BROADCAST }],
        1,
      ]);
      socket.setBroadcast(false);
      await expect(socket.writeTo(pattern(1), `${to}:7`)).rejects.toEqual(failsWith('EACCES'));
    },
  );

  test('with no address, a socket tied to the interface broadcasts and hears a unicast offer', async () => {
    const host = new Host();
    const cables = [host.plug({ ipv6: false }), host.plug({ ipv6: false })];
    const sockets = ['eth0', 'eth1'].map((name) => host.listen(':68', { interface: name }));
    const untied = host.collect(7);
    await sockets[1].writeTo(pattern(1), '255.255.255.255:67');
    expect(cables.map((cable) => cable.lines())).toEqual([
      [],
      ['0.0.0.0 > 255.255.255.255 udp 67 length 1'],
    ]);
    cables[1].send(udp(V4.peer, 67, '10.0.0.15', 68, [1]));
    cables[1].send(udp(V4.peer, 67, '10.0.0.15', 7, [1]));
    expect(await sockets[1].readFrom(pattern(1))).toMatchObject({ interface: 'eth1' });
    expect([sockets[0].inbox.first, untied, cables[1].lines()]).toEqual([null, [], []]);
  });
});

describe('queues', () => {
  test('datagrams beyond the read buffer are dropped and counted, and the rest keep their order', async () => {
    const { cable, host } = bench();
    const socket = host.listen(':7');
    socket.setReadBuffer(3 * 612);
    for (let i = 0; i < 5; i++) cable.send(udp(V4.peer, i + 1, V4.us, 7, pattern(100)));
    for (const port of [1, 2, 3])
      expect((await socket.readFrom(pattern(100))).addr.port).toBe(port);
    expect([host.drops(), host.core.budget.used]).toEqual([{ udpQueueFull: 2 }, 0]);
  });

  test("one socket's backlog leaves room in the budget for another's next datagram", () => {
    const { cable, host } = bench({ memory: 32_000 });
    const [, quiet] = [host.listen(':7'), host.listen(':8')];
    for (let i = 0; i < 30; i++) cable.send(udp(V4.peer, 1, V4.us, 7, pattern(1488)));
    cable.send(udp(V4.peer, 1, V4.us, 8, pattern(1488)));
    expect([host.drops(), quiet.inbox.charged]).toEqual([{ udpNoMemory: 18 }, 2000]);
  });

  test('writes wait for a full link, in order, and none is lost', async () => {
    const { cable, clock, host } = bench({ pair: { ring: 2, bandwidth: 1e6 } });
    const socket = host.dial('10.0.0.2:7');
    const sizes = Array.from({ length: 20 }, (_, i) => i);
    expect(await clock.run(Promise.all(sizes.map((size) => socket.write(pattern(size)))))).toEqual(
      sizes,
    );
    expect(cable.take().map(({ payload }) => payload.length - 8)).toEqual(sizes);
  });

  test('an endless loop of writes does not shut out the rest of the stack', async () => {
    const { cable, clock, host } = bench();
    const socket = host.dial('10.0.0.2:7');
    const received = host.collect(9);
    cable.farEnd.inject(ethernet(PEER_MAC, OUR_MAC, 0x800, udp(V4.peer, 1, V4.us, 9, [])));
    let written = 0;
    await clock.run(async () => {
      for (; received.length === 0 && written < 10_000; written++) await socket.write(pattern(1));
    });
    expect(written).toBeLessThan(1000);
    expect(cable.take()).toHaveLength(written);
  });

  test('a waiting write fails when its link is deleted', async () => {
    const { host, ip } = bench({ pair: { ring: 1, bandwidth: 1e3 } });
    const socket = host.listen(':1');
    const writes = [1, 2].map(() =>
      socket.writeTo(pattern(1), '10.0.0.2:7').catch(({ code }) => code),
    );
    ip.links.delete('eth0');
    expect(await Promise.all(writes)).toEqual([1, 'ENETUNREACH']);
  });
});

describe('calls', () => {
  test('a read that times out leaves the socket working', async () => {
    const { cable, clock, host } = bench();
    const socket = host.listen(':7');
    socket.setDeadline(clock.after(50));
    await expect(clock.run(socket.readFrom(pattern(1)))).rejects.toMatchObject({
      code: 'ERR_DEADLINE_EXCEEDED',
      timeout: true,
    });
    await expect(socket.writeTo(pattern(1), '10.0.0.2:7')).rejects.toEqual(
      failsWith('ERR_DEADLINE_EXCEEDED'),
    );
    socket.setDeadline(clock.after(50));
    cable.send(udp(V4.peer, 1, V4.us, 7, [1]));
    expect(await socket.readFrom(pattern(1))).toMatchObject({ n: 1 });
  });

  test('closing fails a waiting read as closed, and may be repeated', async () => {
    const socket = bench().host.dial('10.0.0.2:7');
    const reading = socket.read(pattern(1));
    socket.close();
    socket.close();
    await expect(reading).rejects.toEqual(failsWith('ERR_CLOSED'));
    await expect(socket.write(pattern(1))).rejects.toEqual(failsWith('ERR_CLOSED'));
  });

  test('each direction can be ended alone', async () => {
    const socket = bench().host.dial('10.0.0.2:7');
    const reading = socket.read(pattern(1));
    socket.closeRead();
    expect([await reading, await socket.read(pattern(1)), await socket.write(pattern(1))]).toEqual([
      null,
      null,
      1,
    ]);
    socket.closeWrite();
    await expect(socket.write(pattern(1))).rejects.toEqual(failsWith('EPIPE'));
  });

  test('a listening socket keeps the program running; a dialled one only while a call waits', async () => {
    const { clock, host } = bench();
    const alive = async () => (await clock.advance(1), clock.keptAlive);
    const listener = host.listen(':7');
    expect(await alive()).toBe(true);
    listener.unref();
    const socket = host.dial('10.0.0.2:7');
    expect(await alive()).toBe(false);
    socket.setReadDeadline(clock.after(2));
    socket.read(pattern(1)).catch(() => {});
    expect([await alive(), await alive()]).toEqual([true, false]);
  });

  test.each([
    ['db.internal:53', 'EINVAL', /not a name/],
    ['10.0.0.2', 'EINVAL', /host:port/],
    ['10.0.0.2:0', 'EINVAL', /10\.0\.0\.2:0/],
    [at(V6.peer, 1), 'EAFNOSUPPORT', /family/],
  ])('writing to %s on udp4 rejects with %s', async (to, code, message) => {
    const writing = bench().host.listen(':7', {}, 'udp4').writeTo(pattern(1), to);
    await expect(writing).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  });

  test('bad options are refused by name', () => {
    const socket = bench().host.listen(':7');
    expect(() => socket.joinGroup('10.0.0.1')).toThrow("'10.0.0.1' is not a multicast address");
    expect(() => socket.joinGroup('239.0.0.1', 'eth9')).toThrow(failsWith('ENODEV'));
    expect(() => socket.leaveGroup('239.0.0.1')).toThrow('not a member');
    expect(() => socket.setTtl(256)).toThrow('from 1 to 255, not 256');
  });
});
