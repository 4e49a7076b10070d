import { describe, expect, test } from 'vitest';
import type { LinkPairOptions } from '../../../netstack/testing/index.js';
import { bench, FAMILIES, OTHER_MAC, OUR_MAC, PEER_MAC, V4 } from './bench.js';
import {
  BROADCAST,
  checksum,
  ethernet,
  fragment,
  icmp,
  join,
  pattern,
  pseudoHeader,
  rawPacket,
  TCP,
  u16,
  u32,
  udp,
  UDP,
  udpMessage,
} from './packets.js';

const SECOND = {
  4: ['10.1.0.1/24', '10.1.0.2', '10.1.0.3'],
  6: ['fd01::1/64', 'fd01::2', 'fd01::3'],
};

function router(pair: LinkPairOptions = {}) {
  const {
    host,
    clock,
    ip,
    cable: near,
  } = bench({ link: { forwarding: true }, pair: { offloads: true, passthrough: true } });
  const away = host.plug({ forwarding: true }, pair);
  for (const [address, neighbour] of pair.mtu! < 1280 ? [SECOND[4]] : Object.values(SECOND)) {
    ip.addresses.add('eth1', address);
    ip.neighbours.add({ interface: 'eth1', ip: neighbour, mac: OTHER_MAC });
  }
  clock.advanceSync(20_000);
  away.take();
  return { host, clock, ip, near, away };
}

describe.each(FAMILIES)('IPv$family', ({ family, us, peer, header }) => {
  const [, target, silent] = SECOND[family];
  const error = (v4: string, v6: string) => `${us} > ${peer} icmp ${family === 4 ? v4 : v6}`;

  test('a packet goes on with one hop less and all else unchanged', () => {
    const { near, away } = router();
    near.send(join(udp(peer, 1, target, 7, [1], { ttl: 9, tos: 0x2e }), Buffer.alloc(9)));
    const [sent] = away.take();
    expect([sent.fromMac, sent.toMac]).toEqual([OUR_MAC, OTHER_MAC]);
    expect(sent.packet).toEqual(udp(peer, 1, target, 7, [1], { ttl: 8, tos: 0x2e }));
  });

  test('fragments go on as they are', () => {
    const { near, away } = router();
    near.send(fragment(peer, target, UDP, 1, pattern(64), 32, 64));
    expect(away.lines()).toEqual([`${peer} > ${target} fragment 32+32`]);
  });

  test('the sender hears of a spent hop limit, a missing route and a silent host', () => {
    const { near, clock, ip, host } = router();
    ip.routes.delete({ destination: 'default', gateway: peer });
    near.send(udp(peer, 1, target, 7, [], { ttl: 1 }));
    near.send(udp(peer, 1, family === 4 ? '192.0.2.1' : '2001:db8::1', 7, []));
    near.send(udp(peer, 1, silent, 7, []));
    clock.advanceSync(3000);
    expect(near.lines()).toEqual([error('11/0', '3/0'), error('3/0', '1/0'), error('3/1', '1/3')]);
    expect(host.drops()).toEqual({ forwardHopLimit: 1, ipNoRoute: 1, neighbourUnresolved: 1 });
  });

  test('no error is sent about an error', () => {
    const { near } = router();
    near.send(icmp(peer, target, 3, 0, Buffer.alloc(60), { ttl: 1 }));
    expect(near.lines()).toEqual([]);
  });

  test('a packet that may not be fragmented is answered with the MTU', () => {
    const { near, away, host } = router({ mtu: 1300 });
    near.send(udp(peer, 1, target, 7, pattern(1293 - header), { place: 0x4000 }));
    expect(near.take().map((sent) => [`${sent}`, sent.payload.readUInt32BE(4)])).toEqual([
      [error('3/4', '2/0'), 1300],
    ]);
    expect([away.lines(), host.drops()]).toEqual([[], { forwardTooBig: 1 }]);
  });

  test('link-local addresses, broadcast frames and directed broadcasts stay on their link', () => {
    const { near, away, host } = router();
    const local = family === 4 ? '169.254.0.9' : 'fe80::9';
    near.send(udp(local, 1, target, 7, []));
    near.send(udp(peer, 1, local, 7, []));
    near.send(udp(peer, 1, target, 7, []), BROADCAST);
    near.send(udp(V4.peer, 1, '10.1.0.255', 7, []));
    expect([away.lines(), host.drops()]).toEqual([[], { forwardScope: 3, ipNotForUs: 1 }]);
  });

  describe('an offloaded frame', () => {
    /** Sends transport bytes as a virtual machine's neighbour does, with only the pseudo-header summed. */
    function offload(
      { near, clock }: ReturnType<typeof router>,
      protocol: number,
      message: Buffer,
      segmentSize: number,
    ) {
      const field = protocol === TCP ? 16 : 6;
      message.writeUInt16BE(
        checksum(pseudoHeader(peer, target, protocol, message.length)) ^ 0xffff,
        field,
      );
      const packet = rawPacket(peer, target, protocol, message, { place: 0x4000 });
      const frame = ethernet(PEER_MAC, OUR_MAC, family === 4 ? 0x800 : 0x86dd, packet);
      const link = near.farEnd;
      link.transmitBuffer.set(frame, link.reserve(frame.length));
      link.transmit(frame.length, 14 + header, field, segmentSize);
      link.flush();
      clock.advanceSync(0);
    }
    const CWR_ACK_PSH_FIN = 0x99;
    const large = (size = 3500) =>
      join(
        u16(1),
        u16(2),
        u32(-1500),
        u32(0),
        [0x50, CWR_ACK_PSH_FIN],
        u16(9),
        u32(0),
        pattern(size),
      );

    test('has its checksum completed for a link that cannot', () => {
      const parts = router();
      offload(parts, UDP, udpMessage(1, 7, pattern(5)), 0);
      expect(parts.away.lines()).toEqual([`${peer} > ${target} udp 7 length 5`]);
    });

    test.each([false, { checksum: true }, true])(
      'leaves as the same segments with offloads %j',
      (offloads) => {
        const parts = router({ offloads });
        offload(parts, TCP, large(), 1000);
        const sent = parts.away.take().map(({ payload }) => payload);
        expect(sent.map((tcp) => [tcp.readInt32BE(4), tcp[13]])).toEqual([
          [-1500, 0x90],
          [-500, 0x10],
          [500, 0x10],
          [1500, 0x19],
        ]);
        expect(join(...sent.map((tcp) => tcp.subarray(20)))).toEqual(pattern(3500));
      },
    );

    test('waits whole in the backlog of a slow link', () => {
      const parts = router({ ring: 2, bandwidth: 1e7 });
      offload(parts, TCP, large(60_000), 1000);
      parts.clock.advanceSync(1000);
      expect([parts.away.take().length, parts.host.drops()]).toEqual([60, {}]);
    });

    test('overflows that backlog at its bound', () => {
      const parts = router({ ring: 2, bandwidth: 1e7 });
      for (let i = 0; i < 10; i++) offload(parts, TCP, large(60_000), 1000);
      expect(parts.host.core.budget.used).toBeLessThanOrEqual(512 << 10);
      parts.clock.advanceSync(1000);
      expect(parts.away.take().length + parts.host.drops().linkFull).toBe(600);
    });

    test('is too big if its segments are', () => {
      const parts = router({ mtu: 1300, offloads: true });
      offload(parts, TCP, large(), 1281 - header);
      expect(parts.near.lines()).toEqual([error('3/4', '2/0')]);
    });

    test('is dropped if it stands for absurdly many segments', () => {
      const parts = router();
      offload(parts, TCP, large(), 1);
      expect(parts.host.drops()).toEqual({ forwardBadOffload: 1 });
    });
  });
});

test('an IPv4 fragment is cut again, and only the options marked for copying are repeated', () => {
  const { near, away } = router({ mtu: 576 });
  const options = [7, 3, 4, 0x94, 4, 0, 0, 0];
  near.send(fragment(V4.peer, '10.1.0.2', UDP, 5, pattern(3000), 800, 2000, true, { options }));
  expect(away.take().map(({ fragment, packet }) => [fragment, (packet[0] & 15) * 4])).toEqual([
    [{ id: 5, start: 800, more: true }, 28],
    [{ id: 5, start: 1344, more: true }, 24],
    [{ id: 5, start: 1896, more: true }, 24],
  ]);
});
