// Valid frames of every kind, damaged at random and resealed so that the damage gets past the checksums.
import { expect, test } from 'vitest';
import { SeededRandom } from '../../../netstack/testing/index.js';
import { at, bench, FAMILIES, OTHER_MAC, OUR_MAC, PEER_MAC, V4, V6 } from './bench.js';
import {
  arp,
  BROADCAST,
  checksum,
  echo,
  ethernet,
  fragment,
  icmp,
  IGMP,
  ip,
  join,
  mac,
  ndpOption,
  packet,
  pattern,
  prefixOption,
  rawPacket,
  sealed,
  u16,
  u32,
  udp,
  UDP,
  udpMessage,
} from './packets.js';

const SEEDS = Number(process.env.MUTATION_SEEDS ?? 4);
const FRAMES = 8000;
const MEMORY = 256 << 10;

function corpus() {
  const ndp = (from: string, type: number, ...body) =>
    icmp(from, V6.us, type, 0, join(...body), { ttl: 255 });
  const packets = [
    ...FAMILIES.flatMap(({ family, us, peer, other, far }) => {
      const whole = sealed(peer, us, UDP, udpMessage(1, 7, pattern(56)));
      const ours = udp(us, 7, far, 1, pattern(8));
      const away = family === 4 ? '10.1.0.2' : 'fd01::2';
      return [
        udp(peer, 1, us, 7, pattern(9)),
        udp(other, 1, us, 8, pattern(9)),
        udp(peer, 1, away, 8, pattern(1400)),
        echo(peer, us),
        echo(far, us, pattern(1600)),
        fragment(peer, us, UDP, 1, whole, 0, 32),
        fragment(peer, us, UDP, 1, whole, 32, 64),
        fragment(peer, away, UDP, 1, pattern(3000), 1400, 2800),
        icmp(peer, us, family === 4 ? 3 : 2, 4, join(u32(1300), ours)),
        icmp(peer, us, family === 4 ? 3 : 1, 3, join(u32(0), echo(us, far))),
      ];
    }),
    udp(V4.peer, 1, V4.us, 7, [], { options: [7, 7, 4, 0, 0, 0, 0, 0] }),
    udp(V4.peer, 1, '10.1.0.2', 7, pattern(1400), { options: [0x94, 4, 0, 0, 1, 1, 1, 0] }),
    icmp(V4.peer, V4.us, 5, 1, join(ip(V4.other), udp(V4.us, 7, V4.far, 1, []))),
    packet(V4.peer, '224.0.0.1', IGMP, join([0x11, 9, 0, 0], u32(0), u32(0))),
    rawPacket(
      V6.peer,
      V6.us,
      0,
      join(
        [60, 0, 1, 4],
        u32(0),
        [43, 0, 1, 4],
        u32(0),
        [UDP, 0, 0, 0],
        u32(0),
        udpMessage(1, 7, []),
      ),
    ),
    icmp('fe80::2', 'ff02::1', 130, 0, join(u16(900), Buffer.alloc(22)), { ttl: 1 }),
    ndp(V6.other, 135, u32(0), ip(V6.us), ndpOption(1, mac(OTHER_MAC))),
    ndp(V6.other, 136, u32(0xe0 << 24), ip(V6.other), ndpOption(2, mac(OTHER_MAC))),
    ndp('fe80::2', 137, u32(0), ip('fe80::3'), ip(V6.far), ndpOption(2, mac(OTHER_MAC))),
    ndp(
      'fe80::2',
      134,
      [64, 0],
      u16(30),
      u32(0),
      u32(0),
      ndpOption(1, mac(PEER_MAC)),
      prefixOption('2001:db8::', 64, 0xc0, 40, 20),
      ndpOption(5, join(u16(0), u32(1400))),
      ndpOption(25, join(u16(0), u32(9), ip(V6.far))),
      ndpOption(31, join(u16(0), u32(9), [1, 97, 1, 98, 0, 0, 0, 0])),
    ),
  ];
  return [
    ...packets.map((bytes) =>
      ethernet(PEER_MAC, OUR_MAC, bytes[0] >> 4 === 6 ? 0x86dd : 0x800, bytes),
    ),
    ethernet(OTHER_MAC, BROADCAST, 0x806, arp(1, OTHER_MAC, V4.other, V4.us)),
    ethernet(OTHER_MAC, OUR_MAC, 0x806, arp(2, OTHER_MAC, V4.other, V4.us)),
  ];
}

/** Makes the lengths and checksums of a damaged frame fit again, as far as it has headers. */
function reseal(frame: Buffer) {
  const bytes = frame.subarray(14);
  const v4 = bytes[0] >> 4 === 4;
  const size = v4 ? (bytes[0] & 15) * 4 : 40;
  if (size < 20 || bytes.length < size || frame[13] === 6) return;
  bytes.writeUInt16BE(v4 ? bytes.length : bytes.length - 40, v4 ? 2 : 4);
  if (v4) bytes.writeUInt16BE(checksum(bytes.fill(0, 10, 12).subarray(0, size)), 10);
  const protocol = bytes[v4 ? 9 : 6];
  const message = bytes.subarray(size);
  const field = protocol === UDP ? 6 : 2;
  if (![1, 2, 17, 58].includes(protocol) || message.length < 8) return;
  const pseudo =
    protocol <= 2
      ? []
      : join(
          v4 ? bytes.subarray(12, 20) : bytes.subarray(8, 40),
          u16(protocol),
          u16(message.length),
        );
  message.writeUInt16BE(checksum(join(pseudo, message.fill(0, field, field + 2))), field);
}

test.each(Array.from({ length: SEEDS }, (_, i) => i + 1))(
  'with seed %i nothing throws, all that is sent is well formed, and the host still answers',
  async (seed) => {
    const random = new SeededRandom(seed);
    const {
      host,
      cable,
      clock,
      ip: layer,
    } = bench({ memory: MEMORY, link: { forwarding: seed % 2 === 0 } });
    host.plug({}, { mtu: 1280, ring: 4, bandwidth: 1e5 });
    for (const [us, peer] of [
      ['10.1.0.1/24', '10.1.0.2'],
      ['fd01::1/64', 'fd01::2'],
    ]) {
      layer.addresses.add('eth1', us);
      layer.neighbours.add({ interface: 'eth1', ip: peer, mac: OTHER_MAC });
    }
    host.listen(':7').joinGroup('239.0.0.1');
    const frames = corpus();
    // A router passes damaged packets on, so only a host's frames are read and checked.
    if (seed % 2 === 0) cable.link.filter = null;

    for (let i = 0; i < FRAMES; i++) {
      let frame = Buffer.from(frames[random.below(frames.length)]);
      for (let n = random.below(4); n > 0; n--) {
        frame[random.below(Math.min(frame.length, 170))] = random.below(2)
          ? random.below(256)
          : random.below(4);
      }
      if (random.below(5) === 0) frame = frame.subarray(0, random.below(frame.length));
      if (random.below(10) > 0) reseal(frame);
      cable.frame(frame);
      clock.advanceSync(random.below(50));
      cable.take();
      if (host.core.budget.used > MEMORY) expect.fail(`over the budget at frame ${i}`);
    }

    clock.advanceSync(61_000);
    const received = host.collect(9);
    for (const { us, peer } of FAMILIES) cable.send(udp(peer, 1, us, 9, [1]));
    expect(received).toHaveLength(2);
    expect(await host.dial(at(V4.peer, 1)).write(pattern(1))).toBe(1);
  },
);
