import { describe, expect, test } from 'vitest';
import { bench, FAMILIES, OTHER_MAC, OUR_MAC, PEER_MAC, V4, V6 } from './bench.js';
import {
  BROADCAST,
  ethernet,
  join,
  rawPacket,
  sealed,
  udp,
  UDP,
  udpMessage,
  type Bytes,
} from './packets.js';

function outcome(packet: Bytes, toMac?: string) {
  const { host, cable } = bench();
  const received = host.collect(7);
  cable.send(packet, toMac);
  const errors = cable
    .take()
    .map(({ payload }) => [payload[0], payload[1], payload.readUInt32BE(4)]);
  return { received: received.length, drops: host.drops(), errors };
}

const DELIVERED = { received: 1, drops: {}, errors: [] };
const dropped = (reason: string, ...errors: number[][]) => ({
  received: 0,
  drops: { [reason]: 1 },
  errors,
});
const changed = (packet: Buffer, at: number, value: number) =>
  Buffer.from(packet).fill(value, at, at + 1);

test.each([
  ['ethernetMalformed', Buffer.alloc(13)],
  ['ethernetOtherHost', ethernet(PEER_MAC, OTHER_MAC, 0x800, udp(V4.peer, 1, V4.us, 7, []))],
  ['ethernetUnknownType', ethernet(PEER_MAC, OUR_MAC, 0x8100, Buffer.alloc(46))],
])('a frame is dropped as %s', (reason, frame) => {
  const { host, cable } = bench();
  cable.frame(frame);
  expect(host.drops()).toEqual({ [reason]: 1 });
});

describe.each(FAMILIES)('IPv$family', ({ us, peer, other, header }) => {
  const good = udp(peer, 1, us, 7, [1, 2, 3]);

  test("a frame's padding is not data", () => {
    const { host, cable } = bench();
    const received = host.collect(7);
    cable.send(join(good, Buffer.alloc(20, 9)));
    expect(received).toEqual([Buffer.of(1, 2, 3)]);
  });

  test('a packet shorter than it claims, or than a header, is malformed', () => {
    expect(outcome(good.subarray(0, -1))).toEqual(dropped('ipMalformed'));
    expect(outcome(good.subarray(0, header - 1))).toEqual(dropped('ipMalformed'));
  });

  test('a packet for another host is not forwarded unless that is on', () => {
    expect(outcome(udp(peer, 1, other, 7, []))).toEqual(dropped('ipNotForUs'));
  });

  test('a hop limit of 0 is no reason for a host to drop a packet', () => {
    expect(outcome(udp(peer, 1, us, 7, [], { ttl: 0 }))).toEqual(DELIVERED);
  });

  test('an address stops taking packets the moment that it is deleted', () => {
    const { host, cable, ip } = bench();
    const received = host.collect(7);
    cable.send(good);
    ip.addresses.delete('eth0', us);
    cable.send(good);
    expect(received).toHaveLength(1);
  });

  test('nothing comes in by an interface that is down', () => {
    const { host, cable, ip } = bench();
    host.collect(7);
    cable.send(good);
    ip.links.set('eth0', { up: false });
    cable.send(good);
    expect(host.drops()).toEqual({ linkDown: 1 });
  });
});

test.each([
  ['127.0.0.1', V4.us],
  [V4.peer, '127.0.0.1'],
  ['224.0.0.1', V4.us],
  ['255.255.255.255', V4.us],
  ['10.0.0.255', V4.us],
  ['0.0.0.0', V4.us],
  [V4.us, V4.us],
  ['::1', V6.us],
  [V6.peer, '::1'],
  ['ff02::1', V6.us],
  ['::', V6.us],
  [V6.us, V6.us],
  ['::ffff:10.0.0.2', V6.us],
  [V6.peer, 'ff01::1'],
])('a packet from %s to %s is a martian', (from, to) => {
  expect(outcome(udp(from, 1, to, 7, []))).toEqual(dropped('ipMartian'));

  // Also straight after a good packet to the same address, which spares some checks.
  const { host, cable } = bench();
  host.collect(7);
  const { peer, us } = to.includes(':') ? V6 : V4;
  cable.send(udp(peer, 1, us, 7, []));
  cable.send(udp(from, 1, to, 7, []));
  expect(host.drops()).toEqual({ ipMartian: 1 });
});

describe('IPv4', () => {
  const withOptions = (...options: number[]) => udp(V4.peer, 1, V4.us, 7, [1], { options });

  test('the version, header length and checksum are checked', () => {
    expect(outcome(changed(withOptions(), 0, 0x55))).toEqual(dropped('ipMalformed'));
    expect(outcome(changed(withOptions(), 0, 0x44))).toEqual(dropped('ipMalformed'));
    expect(outcome(changed(withOptions(), 0, 0x4f))).toEqual(dropped('ipMalformed'));
    expect(outcome(changed(withOptions(), 8, 1))).toEqual(dropped('ipChecksum'));
  });

  test('unknown options are ignored', () => {
    expect(outcome(withOptions(1, 99, 3, 0, 0, 255, 255, 255))).toEqual(DELIVERED);
  });

  test.each([0, 1, 4])('an option of length %i is a parameter problem', (length) => {
    expect(outcome(withOptions(1, 7, length, 0))).toEqual(
      dropped('ipMalformed', [12, 0, 21 << 24]),
    );
  });

  test('a source route is refused', () => {
    expect(outcome(withOptions(131, 7, 4, 10, 0, 0, 9, 0))).toEqual(dropped('ipSourceRouted'));
  });

  test('an unknown protocol is unreachable', () => {
    expect(outcome(rawPacket(V4.peer, V4.us, 253, [0]))).toEqual(
      dropped('ipUnknownProtocol', [3, 2, 0]),
    );
  });

  test('a host with no address yet may broadcast to us', () => {
    expect(outcome(udp('0.0.0.0', 68, '255.255.255.255', 7, []), BROADCAST)).toEqual(DELIVERED);
  });
});

describe('IPv6 extension headers', () => {
  const PADDING = [1, 4, 0, 0, 0, 0];
  /** Each header is its type and its last six bytes. */
  function chain(headers: [number, number[]][], to = V6.us) {
    const types = [...headers.map(([type]) => type), UDP];
    const datagram = sealed(V6.peer, to, UDP, udpMessage(1, 7, [1]));
    const payload = join(...headers.map(([, body], i) => [types[i + 1], 0, ...body]), datagram);
    return rawPacket(V6.peer, to, types[0], payload);
  }

  test('padding, unknown options that may be skipped and a spent route are passed over', () => {
    const packet = chain([
      [0, PADDING],
      [60, [0, 0x1e, 3, 1, 2, 3]],
      [43, [99, 0, 0, 0, 0, 0]],
    ]);
    expect(outcome(packet)).toEqual(DELIVERED);
  });

  test.each([
    [0x5e, V6.us, false],
    [0x9e, V6.us, true],
    [0x9e, 'ff02::1', true],
    [0xde, V6.us, true],
    [0xde, 'ff02::1', false],
  ])('unknown option %i to %s is dropped; reported: %s', (type, to, reported) => {
    const packet = chain([[60, [type, 4, 0, 0, 0, 0]]], to);
    expect(outcome(packet)).toEqual(dropped('ipv6BadOption', ...(reported ? [[4, 2, 42]] : [])));
  });

  test('an option that overruns its header is dropped', () => {
    expect(outcome(chain([[60, [1, 5, 0, 0, 0, 0]]]))).toEqual(dropped('ipv6BadOption'));
  });

  test('hop-by-hop options must come first', () => {
    expect(
      outcome(
        chain([
          [60, PADDING],
          [0, PADDING],
        ]),
      ),
    ).toEqual(dropped('ipUnknownProtocol', [4, 1, 40]));
  });

  test('a routing header with segments left is refused', () => {
    expect(outcome(chain([[43, [0, 1, 0, 0, 0, 0]]]))).toEqual(
      dropped('ipSourceRouted', [4, 0, 42]),
    );
  });

  test('eight headers are the most', () => {
    expect(outcome(chain(Array(8).fill([60, PADDING])))).toEqual(DELIVERED);
    expect(outcome(chain(Array(9).fill([60, PADDING])))).toEqual(dropped('ipMalformed'));
  });

  test('an unknown next header is pointed at, and "no next header" is not', () => {
    expect(outcome(rawPacket(V6.peer, V6.us, 253, [0]))).toEqual(
      dropped('ipUnknownProtocol', [4, 1, 6]),
    );
    expect(outcome(rawPacket(V6.peer, V6.us, 1, Buffer.alloc(8)))).toEqual(
      dropped('ipUnknownProtocol', [4, 1, 6]),
    );
    expect(outcome(rawPacket(V6.peer, V6.us, 59, []))).toEqual(dropped('ipUnknownProtocol'));
  });
});
