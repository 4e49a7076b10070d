// The contract of transport.ts, as TCP relies on it.
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import type { DeliveryFailure, Packet, Path } from '../../../netstack/ip/transport.js';
import { parseIp } from '../../../netstack/wire/ip-address.js';
import { bench, FAMILIES, PEER_MAC } from './bench.js';
import { fragment, join, packet, pattern, sealed, TCP, u16, u32 } from './packets.js';

const segment = (data: Uint8Array) =>
  join(u16(1), u16(2), u32(77), u32(0), [0x50, 0x10], u16(9), u32(0), data);

describe.each(FAMILIES)('IPv$family', ({ family, us, peer, far, header }) => {
  function setUp(setting: Parameters<typeof bench>[0] = {}, to = far) {
    const parts = bench(setting);
    const path = parts.ip.openPath(TCP, null, parseIp(to)!, '') as Path;
    const resume = vi.fn();
    path.owner = { resume };
    function send(data: Uint8Array, segmentSize = 0, ecn = 0) {
      const bytes = segment(data);
      parts.host.core.wake();
      const offset = path.begin(bytes.length);
      if (offset < 0) return false;
      path.bytes.set(bytes, offset);
      path.send(bytes.length, 16, segmentSize, ecn);
      return true;
    }
    return { ...parts, path, resume, send };
  }

  test.each([false, true])(
    'any segment has right checksums and its ECN bits, offloads %s',
    (offloads) => {
      const { cable, send } = setUp({ pair: { offloads } });
      const property = fc.property(
        fc.uint8Array({ maxLength: 1440, size: 'max' }),
        fc.nat(3),
        (data, ecn) => {
          send(data, 0, ecn);
          const [sent] = cable.take();
          expect([sent.from, sent.to, sent.toMac, sent.dontFragment]).toEqual([
            us,
            far,
            PEER_MAC,
            family === 4,
          ]);
          expect(sent.packet[1]).toBe(family === 4 ? ecn : ecn << 4);
          expect(sent.payload.subarray(20).equals(data)).toBe(true);
        },
      );
      fc.assert(property, { seed: 1 });
    },
  );

  test.each([false, true])(
    '64 KB leave as one frame for the link to cut, neighbour unresolved: %s',
    (unresolved) => {
      const { cable, ip, path, send } = setUp({ pair: { offloads: true }, unresolved });
      expect([path.mtu, path.maxLength, path.headerSize]).toEqual([1500, 65535 - header, header]);
      const data = pattern(path.maxLength - 20);
      const before = ip.links.get('eth0').packetsOut;
      send(data, 1400);
      ip.neighbours.replace({ interface: 'eth0', ip: peer, mac: PEER_MAC });
      const sent = cable.take().filter(({ protocol }) => protocol === TCP);
      expect(join(...sent.map(({ payload }) => payload.subarray(20))).equals(data)).toBe(true);
      expect(ip.links.get('eth0').packetsOut - before).toBe(unresolved ? 2 : 1);
    },
  );

  test('a full link refuses, and resumes the owner once there is room', () => {
    const { clock, resume, send } = setUp({ pair: { ring: 1, bandwidth: 1e6 } });
    expect([1, 2, 3].map(() => send(pattern(1)))).toEqual([true, false, false]);
    clock.advanceSync(10);
    expect([resume.mock.calls.length, send(pattern(1))]).toEqual([1, true]);
  });

  test('a path whose MTU another has lowered refuses once, and then has the new sizes', () => {
    const { ip, path, resume, send } = setUp();
    const other = ip.openPath(TCP, null, path.destination, '') as Path;
    other.lowerMtu(1300);
    expect([other.mtu, send(pattern(1400)), resume.mock.calls.length]).toEqual([1300, false, 1]);
    expect([path.mtu, path.linkMtu, path.maxLength, send(pattern(1))]).toEqual([
      1300,
      1500,
      1300 - header,
      true,
    ]);
  });

  test('with no route or no carrier, packets are dropped and counted until it is back', () => {
    const { cable, clock, host, ip, send } = setUp();
    const route = { destination: 'default', gateway: peer };
    ip.routes.delete(route);
    send(pattern(1));
    ip.routes.add(route);
    for (const up of [false, true]) {
      cable.link.setCarrier(up);
      clock.advanceSync(0);
      send(pattern(1));
    }
    expect(host.drops()).toEqual({ ipNoRoute: 1, linkDown: 1 });
    expect(cable.take().filter(({ protocol }) => protocol === TCP)).toHaveLength(1);
  });

  test('a next hop that never answers is reported with the ports and sequence number', () => {
    const { clock, ip, send } = setUp({ unresolved: true });
    const failures: DeliveryFailure[] = [];
    ip.register(TCP, { receive() {}, fail: (failure) => failures.push(failure) });
    send(pattern(1));
    clock.advanceSync(3000);
    expect(failures).toEqual([
      {
        localIp: parseIp(us),
        localPort: 1,
        remoteIp: parseIp(far),
        remotePort: 2,
        sequence: 77,
        code: 'EHOSTUNREACH',
        mtu: 0,
      },
    ]);
  });

  test("a transport sees a packet's ECN bits, and a congestion mark on any fragment", () => {
    const { cable, ip } = setUp();
    const seen: unknown[] = [];
    const receive = (got: Packet) =>
      seen.push([got.ecn, got.length, got.verified, got.checksumHolds()]);
    ip.register(TCP, { receive, fail() {} });
    cable.send(packet(peer, us, TCP, segment(pattern(20)), { tos: 0xfd }));
    const whole = sealed(peer, us, TCP, segment(pattern(20)));
    cable.send(fragment(peer, us, TCP, 1, whole, 24, 40, false, { tos: 3 }));
    cable.send(fragment(peer, us, TCP, 1, whole, 0, 24, true, { tos: 2 }));
    expect(seen).toEqual([
      [1, 40, false, true],
      [3, 40, false, true],
    ]);
  });

  test('a marked fragment and one that could not be marked make no packet (RFC 3168 5.3)', () => {
    const { cable, host } = setUp();
    const whole = sealed(peer, us, TCP, segment(pattern(20)));
    cable.send(fragment(peer, us, TCP, 1, whole, 24, 40, false, { tos: 3 }));
    cable.send(fragment(peer, us, TCP, 1, whole, 0, 24, true));
    expect(host.drops()).toEqual({ fragmentInvalid: 2 });
  });
});
