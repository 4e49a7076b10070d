import { expect, test } from 'vitest';
import { portableBulk } from '../../../netstack/core/bulk.js';
import { ChecksumState } from '../../../netstack/link/link.js';
import { createLinkPair, VirtualClock } from '../../../netstack/testing/index.js';

function setUp(options = {}) {
  const clock = new VirtualClock();
  const [a, b] = createLinkPair(clock, options);
  const arrivals = [];
  const events = [];
  a.attach({
    receive() {},
    writable: () => events.push(`writable@${clock.now()}`),
    changed: () => events.push(a.up ? 'up' : 'down'),
  });
  b.attach({
    receive(bytes, offset, length, checksum, segmentSize) {
      const frame = Buffer.from(bytes.subarray(offset, offset + length));
      arrivals.push({ time: clock.now(), frame, checksum, segmentSize });
    },
  });
  const send = (frame, checksumStart = 0, checksumOffset = 0, segmentSize = 0) => {
    const offset = a.reserve(frame.length);
    if (offset < 0) return false;
    a.transmitBuffer.set(frame, offset);
    a.transmit(frame.length, checksumStart, checksumOffset, segmentSize);
    return true;
  };
  const drain = () => {
    a.flush();
    clock.advanceSync(1000);
    return arrivals;
  };
  return { clock, a, b, send, drain, arrivals, events };
}

function numbered(n, length = 1000) {
  const frame = Buffer.alloc(length);
  frame.writeUInt32BE(n);
  return frame;
}

test('frames wait for flush, then for the bandwidth and the delay', () => {
  const { clock, send, drain, arrivals } = setUp({ delay: 5, bandwidth: 8e6 });
  for (const n of [0, 1, 2]) send(numbered(n));
  clock.advanceSync(100);
  expect(arrivals).toEqual([]);
  expect(drain().map(({ time }) => time)).toEqual([106, 107, 108]);
});

test('a full queue loses the newest frames', () => {
  const { a, send, drain } = setUp({ bandwidth: 8e6, queue: 3000 });
  for (let n = 0; n < 5; n++) send(numbered(n));
  expect(drain().map(({ frame }) => frame.readUInt32BE())).toEqual([0, 1, 2]);
  expect(a.stats.overflowed).toBe(2);
});

test('a full ring refuses a frame, and says when there is room', () => {
  const { send, drain, events } = setUp({ bandwidth: 8e6, ring: 2 });
  expect([0, 1, 2].map((n) => send(numbered(n)))).toEqual([true, true, false]);
  drain();
  expect(events).toEqual(['writable@1']);
  expect(send(numbered(2))).toBe(true);
});

test('chance events come at about their rates, and the seed repeats them', () => {
  const run = (seed) => {
    const { a, send, drain } = setUp({ seed, loss: 0.2, duplication: 0.1, reordering: 0.3 });
    for (let n = 0; n < 2000; n++) send(numbered(n, 60));
    return { order: drain().map(({ frame }) => frame.readUInt32BE()), ...a.stats };
  };
  const { order, lost, duplicated, reordered } = run(1);
  expect(lost / 2000).toBeCloseTo(0.2, 1);
  expect(duplicated / (2000 - lost)).toBeCloseTo(0.1, 1);
  expect(reordered / order.length).toBeCloseTo(0.3, 1);
  expect(order).toHaveLength(2000 - lost + duplicated);
  expect(order).not.toEqual(order.toSorted((x, y) => x - y));
  expect(run(1).order).toEqual(order);
  expect(run(2).order).not.toEqual(order);
});

test('corruption flips exactly one bit', () => {
  const { send, drain } = setUp({ corruption: 1 });
  for (let n = 0; n < 50; n++) send(Buffer.alloc(60));
  const ones = ({ frame }) =>
    [...frame]
      .map((byte) => byte.toString(2))
      .join('')
      .split('1').length - 1;
  expect(drain().map(ones)).toEqual(Array(50).fill(1));
});

test('a partition, a narrow path, the filter and a pulled cable each lose frames', () => {
  const { a, b, send, drain, events } = setUp();
  const passes = (length) => (send(numbered(0, length)), drain().splice(0).length === 1);
  a.configure({ partitioned: true });
  expect(passes(60)).toBe(false);
  a.configure({ partitioned: false, pathMtu: 1000 });
  expect([passes(1014), passes(1015)]).toEqual([true, false]);
  a.filter = (frame) => frame.length !== 61;
  expect([passes(60), passes(61)]).toEqual([true, false]);
  b.setCarrier(false);
  expect(passes(60)).toBe(false);
  b.setCarrier(true);
  expect(passes(60)).toBe(true);
  expect(events).toEqual(['down', 'up']);
});

function largeTcpFrame(family) {
  const tcp = family === 4 ? 34 : 54;
  const frame = Buffer.alloc(tcp + 20 + 2500, 7);
  frame[14] = family === 4 ? 0x45 : 0x60;
  frame.writeUInt32BE(0xffff_ff00, tcp + 4);
  frame.writeUInt16BE(0x5099, tcp + 12); // CWR, ACK, PSH and FIN
  return { frame, tcp };
}

test.each([4, 6])('a large IPv%d frame is cut into segments with right checksums', (family) => {
  const { send, drain } = setUp({ offloads: true });
  const { frame: large, tcp } = largeTcpFrame(family);
  send(large, tcp, 16, 1000);
  const { sum } = portableBulk;
  const describe = ({ frame }) => {
    const addresses = family === 4 ? sum(frame, 26, 8, 0) : sum(frame, 22, 32, 0);
    const length = frame.length - tcp;
    expect(sum(frame, tcp, length, addresses + 6 + length)).toBe(0xffff);
    if (family === 4) expect(sum(frame, 14, 20, 0)).toBe(0xffff);
    expect(family === 4 ? frame.readUInt16BE(16) - 20 : frame.readUInt16BE(18)).toBe(length);
    return [frame.readInt32BE(tcp + 4), frame[tcp + 13], length - 20];
  };
  expect(drain().map(describe)).toEqual([
    [-256, 0x90, 1000],
    [744, 0x10, 1000],
    [1744, 0x19, 500],
  ]);
});

test('with passthrough, a large frame arrives whole', () => {
  const { send, drain } = setUp({ offloads: true, passthrough: true });
  const { frame, tcp } = largeTcpFrame(4);
  send(frame, tcp, 16, 1000);
  expect(drain()).toEqual([{ time: 0, frame, checksum: ChecksumState.Partial, segmentSize: 1000 }]);
});

test('a breach of the link contract is an error', () => {
  const { a, send } = setUp();
  expect(() => a.transmit(60, 0, 0, 0)).toThrow('not reserved');
  expect(() => send(Buffer.alloc(1515))).toThrow('exceeds the MTU');
  expect(() => send(Buffer.alloc(60), 34, 16)).toThrow('does not offer');
});

test.each([
  [{ loss: 5 }, 'loss is a probability from 0 to 1, not 5'],
  [{ latency: 5 }, 'no link condition named latency'],
  [{ bandwidth: 0 }, 'bandwidth is a number above 0'],
  [{ mtu: 10 }, 'an MTU is'],
])('%o is refused', (options, message) => {
  expect(() => setUp(options)).toThrow(message);
});
