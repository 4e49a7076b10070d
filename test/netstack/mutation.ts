// Makes wrong frames out of right ones, and mends their checksums so that they get past the door.
import { portableBulk } from '../../netstack/core/bulk.js';

const { sum } = portableBulk;
const EDGES = [0, 1, 2, 4, 5, 6, 8, 17, 43, 44, 58, 60, 0x40, 0x7f, 0x80, 0xc0, 0xfe, 0xff];
const CHECKSUM_OFFSETS = { 1: 2, 2: 2, 6: 16, 17: 6, 58: 2 };
const IP = 14;

export function mutate(random, original: Buffer, other: Buffer): Buffer {
  let frame = Buffer.from(original);
  // Headers are where the decisions are, and the addresses before them decide only whether to look.
  const place = () => {
    const [from, to] = [
      [0, 60],
      [34, 80],
      [54, 110],
      [0, frame.length],
    ][random.below(4)];
    return (from + random.below(to - from)) % frame.length;
  };
  const changes = [
    () => (frame[place()] = random.below(256)),
    () => (frame[place()] = EDGES[random.below(EDGES.length)]),
    () => (frame[place()] ^= 1 << random.below(8)),
    () => (frame[place()] += random.below(9) - 4),
    () =>
      frame
        .subarray(place())
        .subarray(0, 4)
        .fill(random.chance(0.5) ? 0 : 0xff),
    () => random.fill(frame.subarray(place()).subarray(0, random.below(20))),
    () => (frame = frame.subarray(0, 1 + place())),
    () => (frame = Buffer.concat([frame, other]).subarray(0, frame.length + random.below(200))),
    () => (frame = Buffer.concat([frame.subarray(0, 1 + place()), other.subarray(place())])),
  ];
  do changes[random.below(changes.length)]();
  while (random.chance(0.4));
  return random.chance(0.9) ? seal(frame, random.chance(0.8)) : frame;
}

/** Makes the checksums right, and if asked the IP length too. */
export function seal(frame: Buffer, fitLength = true): Buffer {
  const ipv4 = frame[12] === 0x08 && frame[13] === 0;
  let start = IP + (ipv4 ? 4 * Math.max(frame[IP] & 15, 5) : 40);
  if (!(ipv4 || frame[12] === 0x86) || frame.length < start) return frame;
  const [lengthAt, counted] = ipv4 ? [IP + 2, IP] : [IP + 4, start];
  if (fitLength) frame.writeUInt16BE(frame.length - counted, lengthAt);
  const end = Math.min(counted + frame.readUInt16BE(lengthAt), frame.length);
  const write = (at, from, to, initial) => {
    frame.writeUInt16BE(0, at);
    frame.writeUInt16BE(sum(frame, from, to - from, initial) ^ 0xffff || 0xffff, at);
  };
  if (ipv4) write(IP + 10, IP, start, 0);

  let protocol = frame[IP + (ipv4 ? 9 : 6)];
  if (!ipv4 && [0, 43, 60].includes(protocol)) {
    protocol = frame[start];
    start += 8 + 8 * frame[start + 1];
  }
  const at = start + CHECKSUM_OFFSETS[protocol];
  if (at + 2 <= end) {
    const addresses = ipv4 ? sum(frame, IP + 12, 8, 0) : sum(frame, IP + 8, 32, 0);
    write(at, start, end, protocol <= 2 ? 0 : addresses + protocol + end - start);
  }
  return frame;
}

/** The ICMP error that the receiver of `frame` could send back: unreachable, too big or expired. */
export function errorAbout(random, frame: Buffer): Buffer | null {
  const ipv4 = frame[12] === 0x08 && frame[13] === 0;
  if (!ipv4 && frame[12] !== 0x86) return null;
  const [source, size, headers] = ipv4 ? [IP + 12, 4, IP + 20] : [IP + 8, 16, IP + 40];
  const error = Buffer.concat([
    frame.subarray(0, headers),
    Buffer.alloc(8),
    frame.subarray(IP, 120),
  ]);
  frame.copy(error, 0, 6, 12);
  frame.copy(error, 6, 0, 6);
  frame.copy(error, source, source + size, source + 2 * size);
  frame.copy(error, source + size, source, source + size);
  error[IP + (ipv4 ? 9 : 6)] = ipv4 ? 1 : 58;
  error[headers] = (ipv4 ? [3, 3, 3, 5, 11, 12] : [1, 2, 2, 2, 3, 4])[random.below(6)];
  error[headers + 1] = random.chance(0.5) ? (ipv4 ? 4 : 0) : random.below(8);
  error.writeUInt16BE(random.below(1600), headers + 6);
  return seal(error);
}

const hex = (text) => seal(Buffer.from(text.replace(/\s/g, ''), 'hex'));
const FROM_ROUTER = 'fe800000000000000000000000000099 ff020000000000000000000000000001';

/** What a router sends, and so no peer stack does. */
export const ROUTER_FRAMES = [
  // An advertisement with a link address, an MTU, a prefix, a DNS server and a search list.
  hex(`333300000001 020000000099 86dd 6000000000003aff ${FROM_ROUTER}
    8600 0000 4000 0708 00000000 00000000  0101 020000000099  0501 0000 000005dc
    0304 40c0 00000e10 00000708 00000000 20010db8000000000000000000000000
    1903 0000 00000e10 20010db8000000000000000000000053  1f02 0000 00000e10 036c616e00000000`),
  // General queries of MLDv2 and IGMPv3.
  hex(`333300000001 020000000099 86dd 6000000000000001 ${FROM_ROUTER} 3a00 05020000 0100
    8200 0000 2710 0000 00000000000000000000000000000000 027d 0000`),
  hex(`01005e000001 020000000099 0800 46c0 0000 0000 4000 0102 0000 0a000063 e0000001 94040000
    1164 0000 00000000 027d 0000`),
];
