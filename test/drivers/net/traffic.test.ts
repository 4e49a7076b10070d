import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ChecksumState, DeviceError } from '../../../drivers/index.js';
import { RX, TX } from '../fake/net.js';
import { anyDevice, featuresFor, frameOf, Rig, RINGS, tcpFrameOf } from '../fake/rig.js';

const sameFrames = (actual: { frame: Buffer }[], expected: Buffer[]) => {
  const digest = (frame: Buffer) => frame.toString('latin1');
  const [a, b] = [actual.map(({ frame }) => digest(frame)).sort(), expected.map(digest).sort()];
  expect(a.length).toBe(b.length);
  expect(a.every((text, i) => text === b[i])).toBe(true);
};

describe('on any device', () => {
  const step = fc.record({
    action: fc.constantFrom('send', 'send', 'arrive', 'arrive', 'turn', 'device', 'settle'),
    size: fc.nat(65_535),
    burst: fc.integer({ min: 1, max: 12 }),
  });

  test('every frame gets through whole, and no wake-up is lost, however the two sides interleave', () => {
    const steps = fc.array(step, { minLength: 20, maxLength: 60 });
    const dice = fc.array(fc.nat(255), { minLength: 7, maxLength: 31 });
    fc.assert(
      fc.property(anyDevice, steps, dice, fc.boolean(), (options, steps, dice, shuffles) => {
        const rig = new Rig(options);
        const { device, nic, machine } = rig;
        let throws = 0;
        const roll = () => dice[throws++ % dice.length];
        const deviceStep = () => (roll() & 1 ? device.receiveOne() : device.transmitOne());
        machine.meanwhile = () => void (roll() % 3 === 0 && deviceStep());
        if (shuffles) device.pick = (count) => roll() % count;

        const sent: Buffer[] = [];
        const arrived: Buffer[] = [];
        let owed = 0;
        for (const { action, size, burst } of steps) {
          const small = 60 + (size % (nic.mtu - 45));
          const large = size % 3 === 0 && size > 2000;
          for (let i = 0; i < burst; i++) {
            if (action === 'send') {
              const offload = large && nic.offloads.tcp4Segmentation;
              const { frame, tcp } = tcpFrameOf(offload ? size : small, 4, sent.length);
              if (offload ? rig.send(frame, tcp, 16, 1448) : rig.send(frame)) sent.push(frame);
              else owed = rig.writables + 1;
            } else if (action === 'arrive') {
              arrived.push(
                frameOf(large && device.has('GUEST_TSO4') ? size : small, arrived.length),
              );
              device.arrive(arrived.at(-1)!);
            } else if (action === 'device') deviceStep();
            else if (action === 'turn') rig.turn();
            else rig.settle();
            machine.time = 0;
          }
        }
        rig.settle();

        sameFrames(device.sent, sent);
        expect(rig.received.length).toBe(arrived.length);
        expect(rig.received.every(({ frame }, i) => frame.equals(arrived[i]))).toBe(true);
        expect(rig.writables).toBeGreaterThanOrEqual(owed);
        expect(rig.errors).toEqual([]);
      }),
      { seed: 1, numRuns: 250 },
    );
  });
});

describe.each(RINGS)('a %s ring', (ring) => {
  test.each([true, false])('carries 65,537 buffers each way (EVENT_IDX: %s)', (eventIndex) => {
    const features = featuresFor(ring, ...(eventIndex ? [] : (['EVENT_IDX'] as const)));
    const rig = new Rig({ features, queueSizes: [16, 16, 4] });
    const { device, machine } = rig;
    // The device moves its event index in the middle of our publishing, on both sides of the wrap.
    let barriers = 0;
    machine.meanwhile = () => void (barriers++ % 3 === 0 && device.transmitOne());
    for (let next = 0; next < 65_600;) {
      const first = next;
      for (const end = next + 1 + (next % 13); next < end; next++) {
        rig.send(frameOf(60, next));
        device.arrive(frameOf(60, next));
      }
      rig.settle();
      for (const frames of [device.sent.splice(0), rig.received.splice(0)]) {
        const inOrder = frames.every(({ frame }, i) => frame.readUInt32LE() === first + i);
        if (frames.length !== next - first || !inOrder)
          expect.fail(`frames from ${first} are wrong`);
      }
    }
    expect(rig.nic.counters()).toMatchObject({ repeatedNotifications: 0, resets: 0 });
    expect(rig.nic.counters().framesIn).toBeGreaterThan(65_536);
  });

  test('wakes for a frame, and after idleness for another', () => {
    const rig = new Rig({ features: featuresFor(ring) });
    for (const seed of [1, 2, 3]) {
      const before = rig.device.interrupts;
      rig.device.arrive(frameOf(60, seed));
      rig.settle();
      expect(rig.received.length).toBe(seed);
      expect(rig.device.interrupts).toBe(before + 1);
      rig.wait(5000);
    }
  });

  test('joins frames of three merged buffers, also across the end of the ring', () => {
    const features = featuresFor(ring, 'GUEST_TSO4', 'GUEST_TSO6');
    const rig = new Rig({ features, queueSizes: [4, 4, 4] });
    const room = rig.device.rings[RX]!.available[0].descriptors[0].length;
    const frames = [1, 2, 3, 4].map((seed) => frameOf(2 * room + seed, seed));
    for (const frame of frames) rig.device.arrive(frame);
    rig.settle();
    expect(rig.received.map(({ frame }) => frame)).toEqual(frames);
  });

  test('sends a batch with one notification and no interrupt', () => {
    const rig = new Rig({ features: featuresFor(ring) });
    const { device } = rig;
    const before = device.interrupts;
    for (let i = 0; i < 10; i++) rig.send(frameOf(60, i));
    expect(device.rings[TX]!.notifications).toBe(0);
    rig.settle();
    expect(device.sent.length).toBe(10);
    expect(device.rings[TX]!.notifications).toBe(1);
    expect(device.interrupts).toBe(before);
  });

  test('refuses frames while it is full, and says once when there is room', () => {
    const rig = new Rig({ features: featuresFor(ring), queueSizes: [8, 8, 4] });
    const accepted = Array.from({ length: 10 }, (_, i) => rig.send(frameOf(60, i)));
    expect(accepted.filter(Boolean).length).toBe(8);
    rig.turn();
    expect(rig.writables).toBe(0);
    rig.settle();
    expect(rig.writables).toBe(1);
    expect(rig.nic.counters().transmitWaits).toBe(1);
    expect(rig.works()).toBe(true);
  });
});

describe('the header', () => {
  test.each([
    ['mmio', true, 12],
    ['mmio', false, 12],
    ['mmio-legacy', true, 12],
    ['mmio-legacy', false, 10],
  ] as const)('on %s with MRG_RXBUF %s has %i bytes', (transport, merged, length) => {
    const rig = new Rig({
      transport,
      features: merged ? undefined : featuresFor('split', 'MRG_RXBUF'),
    });
    rig.send(frameOf(60));
    rig.turn();
    expect(rig.device.rings[TX]!.available[0].descriptors[0].length).toBe(length + 60);
    expect(rig.works()).toBe(true);
  });

  test.each([
    [0, ChecksumState.Unverified],
    [1, ChecksumState.Partial],
    [2, ChecksumState.Valid],
    [0x78, ChecksumState.Unverified],
  ])('with flags %i tells the state of the checksum', (flags, checksum) => {
    const rig = new Rig();
    rig.device.arrive(frameOf(60), { flags });
    rig.settle();
    expect(rig.received).toEqual([{ frame: frameOf(60), checksum, segmentSize: 0 }]);
  });

  test('cannot vouch for a checksum unless that was negotiated', () => {
    const rig = new Rig({ features: featuresFor('split', 'GUEST_CSUM') });
    rig.device.arrive(frameOf(60), { flags: 2 });
    rig.settle();
    expect(rig.received[0].checksum).toBe(ChecksumState.Unverified);
  });

  test('tells the segment size of a coalesced frame', () => {
    const rig = new Rig();
    rig.device.arrive(frameOf(65_589), { flags: 1, gsoType: 4, gsoSize: 1428 });
    rig.settle();
    expect(rig.received[0].segmentSize).toBe(1428);
    expect(rig.received[0].frame.equals(frameOf(65_589))).toBe(true);
  });

  test('asks for a checksum and leaves its field as the sender wrote it', () => {
    const rig = new Rig();
    const { frame, tcp } = tcpFrameOf(100, 4);
    rig.send(frame, tcp, 16);
    rig.settle();
    expect(rig.device.sent).toMatchObject([
      { flags: 1, gsoType: 0, csumStart: 34, csumOffset: 16, frame },
    ]);
  });

  test.each([
    [4, 0x10, 0x01, 66],
    [6, 0x10, 0x04, 86],
    [4, 0x90, 0x81, 66],
  ] as const)('asks for segmentation of IPv%i with flags %i', (family, flags, gsoType, hdrLen) => {
    const rig = new Rig();
    const { frame, tcp } = tcpFrameOf(65_549, family, 0, flags);
    rig.send(frame, tcp, 16, 1400);
    rig.settle();
    const { frame: wire, ...header } = rig.device.sent[0];
    expect(header).toEqual({
      flags: 1,
      gsoType,
      hdrLen,
      gsoSize: 1400,
      csumStart: tcp,
      csumOffset: 16,
    });
    expect(wire.equals(frame)).toBe(true);
  });
});

describe('the packet path', () => {
  test('touches one register for a request and its reply under MSI-X', () => {
    const rig = new Rig({ transport: 'pci' });
    const before = rig.machine.registerAccesses;
    expect(rig.works()).toBe(true);
    expect(rig.machine.registerAccesses - before).toBe(1);
  });

  test('gets no register access from the watchdog while frames move', () => {
    const rig = new Rig({ transport: 'pci' });
    const before = rig.machine.registerAccesses;
    for (let i = 0; i < 100; i++) {
      expect(rig.works()).toBe(true);
      rig.wait(5);
    }
    expect(rig.machine.registerAccesses - before).toBe(100);
  });

  test('drops and counts frames that are too short or too long, and goes on', () => {
    const rig = new Rig();
    rig.device.arrive(frameOf(13));
    rig.device.arrive(frameOf(70_000));
    rig.settle();
    expect(rig.received).toEqual([]);
    expect(rig.nic.counters()).toMatchObject({ malformedFrames: 2, resets: 0 });
    expect(rig.works()).toBe(true);
  });

  test('delivers a flood in bounded batches', () => {
    const rig = new Rig({ features: featuresFor('split', 'GUEST_CSUM') });
    for (let i = 0; i < 200; i++) rig.device.arrive(frameOf(60, i));
    rig.device.work();
    rig.nic.poll();
    expect(rig.received.length).toBe(64);
    expect(rig.nic.arm()).toBe(true);
  });

  test("passes on a receiver's exception and keeps its buffers", () => {
    const rig = new Rig({ queueSizes: [2, 2, 4] });
    let calls = 0;
    rig.nic.attach({
      receive() {
        throw new Error(`call ${++calls}`);
      },
    });
    for (let i = 1; i <= 5; i++) {
      rig.device.arrive(frameOf(60));
      expect(() => rig.settle()).toThrow(`call ${i}`);
      rig.nic.arm();
    }
  });

  test('ends a batch at once when the receiver closes the device', () => {
    const rig = new Rig({ queueSizes: [4, 4, 4] });
    let calls = 0;
    rig.nic.attach({ receive: () => (calls++, rig.nic.close()) });
    for (let i = 0; i < 4; i++) rig.device.arrive(frameOf(60));
    rig.device.work();
    rig.settle();
    expect([calls, rig.device.status]).toEqual([1, 0]);
  });

  test("does not take another device's error for its own", () => {
    const rig = new Rig();
    const error = new DeviceError('PCI 00:09.0', 'gave no entropy');
    rig.nic.attach({
      receive() {
        throw error;
      },
    });
    rig.device.arrive(frameOf(60));
    expect(() => rig.settle()).toThrow(error);
    expect(rig.nic.counters().resets).toBe(0);
  });

  test('refuses a frame that no link can carry, or that has no reservation', () => {
    const { nic } = new Rig();
    expect(() => nic.reserve(1 << 20)).toThrow(/a frame has at most 65593 bytes/);
    expect(() => nic.transmit(1 << 20, 0, 0, 0)).toThrow(/no room was reserved/);
  });
});
