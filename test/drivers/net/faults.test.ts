import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { STATUS } from '../fake/device.js';
import { CONTROL, RX, TX, type FakeNet } from '../fake/net.js';
import { anyDevice, featuresFor, frameOf, Rig, RINGS, TRANSPORTS } from '../fake/rig.js';
import type { FakeSplitRing } from '../fake/split-ring.js';

/** Returns a receive buffer with this much said to be in it, and this count in its header. */
function returnReceiveBuffer(device: FakeNet, written: number, count = 1) {
  const chain = device.take(RX);
  device.scatter(chain, Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, count, 0]));
  device.use(RX, [[chain, written]]);
  return chain;
}

describe.each(RINGS)('on a %s ring', (ring) => {
  const features = featuresFor(ring);

  test('a lost transmit notification is repeated within 10 ms, even after long idleness', () => {
    const rig = new Rig({ features });
    rig.wait(10_000);
    rig.device.losesNotifications = true;
    rig.send(frameOf(60));
    rig.settle();
    rig.device.losesNotifications = false;
    expect(rig.device.sent.length).toBe(0);
    rig.wait(11);
    expect(rig.device.sent.length).toBe(1);
    expect(rig.errors).toEqual([]);
  });

  test('a device that missed new receive buffers is told again', () => {
    const rig = new Rig({ features, queueSizes: [4, 4, 4] });
    rig.device.losesNotifications = true;
    for (let i = 0; i < 8; i++) rig.device.arrive(frameOf(60, i));
    rig.device.work();
    rig.settle();
    rig.device.losesNotifications = false;
    expect(rig.received.length).toBe(4);
    rig.wait(25);
    expect(rig.received.length).toBe(8);
  });

  test('a lost interrupt costs a delay and no frame', () => {
    const rig = new Rig({ features });
    rig.device.losesInterrupts = true;
    rig.device.arrive(frameOf(60));
    rig.settle();
    expect(rig.received.length).toBe(0);
    rig.wait(11);
    expect(rig.received.length).toBe(1);
  });

  const lies: [string, (device: FakeNet) => void, RegExp][] = [
    [
      'an id out of range',
      (device) => device.use(RX, [[{ ...device.take(RX), id: 9999 }, 100]]),
      /returned buffer 9999, which it did not hold, on its receive queue/,
    ],
    [
      'a length beyond the buffer',
      (device) => returnReceiveBuffer(device, 0xffff_ffff),
      /says it wrote 4294967295 bytes to a receive buffer of \d+/,
    ],
    [
      'a length below the header',
      (device) => returnReceiveBuffer(device, 11),
      /says it wrote 11 bytes/,
    ],
    ['a frame in no buffers', (device) => returnReceiveBuffer(device, 100, 0), /lies in 0 buffers/],
    [
      'a frame with buffers missing',
      (device) => returnReceiveBuffer(device, 100, 3),
      /returned 1 of the 3 buffers of a frame/,
    ],
  ];
  test.each(lies)('%s is reported, delivers nothing, and is healed by a reset', (_, lie, error) => {
    const rig = new Rig({ features });
    lie(rig.device);
    rig.settle();
    expect(rig.errors).toEqual([expect.stringMatching(error)]);
    expect(rig.errors[0]).toContain('the device at MMIO 0xd0000000');
    expect(rig.received).toEqual([]);
    expect(rig.works()).toBe(true);
  });

  test('a buffer that is returned twice is delivered once', () => {
    const rig = new Rig({ features });
    const chain = returnReceiveBuffer(rig.device, 100);
    rig.device.use(RX, [[{ ...rig.device.take(RX), id: chain.id }, 100]]);
    rig.settle();
    expect(rig.received.length).toBe(1);
    expect(rig.errors).toEqual([expect.stringMatching(/which it did not hold/)]);
  });

  test('a wrong transmit id makes the link full, not throw, until it is reset', () => {
    const rig = new Rig({ features, queueSizes: [4, 4, 4] });
    for (let i = 0; i < 4; i++) rig.send(frameOf(60));
    rig.nic.flush();
    rig.device.use(TX, [[{ ...rig.device.take(TX), id: 4 }, 0]]);
    const { changes } = rig;
    expect(rig.send(frameOf(60))).toBe(false);
    expect([rig.changes, rig.errors]).toEqual([changes, []]);
    rig.settle();
    expect(rig.errors).toEqual([expect.stringMatching(/buffer 4, .* on its transmit queue/)]);
    expect(rig.writables).toBe(1);
    expect(rig.works()).toBe(true);
  });
});

test('a used index that runs ahead is reported', () => {
  const rig = new Rig();
  (rig.device.rings[RX] as FakeSplitRing).skipUsedIndex(40_000);
  rig.wait(20);
  expect(rig.errors).toEqual([expect.stringMatching(/moved the used index from 0 to 40000/)]);
  expect(rig.works()).toBe(true);
});

test.each(TRANSPORTS)(
  'NEEDS_RESET on %s is healed with the carrier and filter kept',
  (transport) => {
    const rig = new Rig({ transport });
    const { device, nic, machine } = rig;
    nic.setMac(Uint8Array.of(2, 0, 0, 0, 0, 9));
    nic.setMulticast([Uint8Array.of(1, 0, 0x5e, 0, 0, 1)]);
    rig.settle();
    const { filter } = device;
    const { allocated } = machine;
    const carrier: boolean[] = [];
    nic.attach({ receive() {}, changed: () => carrier.push(nic.up) });

    device.breakDown();
    rig.settle();
    expect(rig.errors).toEqual([expect.stringMatching(/asked to be reset/)]);
    expect(device.live).toBe(true);
    expect(device.filter).not.toBe(filter);
    expect(device.filter).toEqual(filter);
    expect(carrier).toEqual([true]);
    expect(machine.allocated).toBe(allocated);
  },
);

test('NEEDS_RESET is noticed without its interrupt', () => {
  const rig = new Rig({ transport: 'pci' });
  rig.wait(10_000);
  rig.device.status |= STATUS.NEEDS_RESET;
  rig.wait(1001);
  expect(rig.nic.counters().resets).toBe(1);
  expect(rig.works()).toBe(true);
});

describe('a stuck queue', () => {
  const driverAlone = (rig: Rig) => () => {
    while (rig.turn());
  };

  test('for transmitting is reset after five seconds', () => {
    const rig = new Rig();
    rig.send(frameOf(60));
    rig.wait(4900, driverAlone(rig));
    expect(rig.errors).toEqual([]);
    rig.wait(1500, driverAlone(rig));
    expect(rig.errors).toEqual([expect.stringMatching(/left its transmit queue untouched/)]);
    expect(rig.works()).toBe(true);
  });

  test('for commands is reset too, and the command is sent again', () => {
    const rig = new Rig();
    rig.nic.setPromiscuous(true);
    rig.device.take(CONTROL);
    rig.wait(7000);
    expect(rig.errors).toEqual([expect.stringMatching(/left its control queue untouched/)]);
    expect(rig.device.filter.promiscuous).toBe(true);
  });

  test('is not what a pause of the whole machine looks like', () => {
    const rig = new Rig();
    rig.send(frameOf(60));
    rig.wait(50, driverAlone(rig));
    rig.machine.time += 3_600_000;
    rig.wait(1, driverAlone(rig));
    expect(rig.errors).toEqual([]);
  });

  test('is not what a link that is down looks like', () => {
    const rig = new Rig();
    rig.device.change({ up: false });
    rig.send(frameOf(60));
    rig.wait(60_000, driverAlone(rig));
    expect(rig.errors).toEqual([]);
  });
});

test('a reset that never ends takes the link down, spares its memory, and is tried again', () => {
  const rig = new Rig();
  const { device, nic } = rig;
  rig.send(frameOf(60, 7));
  nic.flush();
  const before = Buffer.from(nic.transmitBuffer);
  device.resetReads = Infinity;
  device.breakDown();
  rig.wait(1100);
  expect(rig.errors.at(-1)).toMatch(/did not finish its reset within 1000 ms/);
  expect(nic.up).toBe(false);
  expect(rig.send(frameOf(60, 8))).toBe(false);
  expect(before.equals(nic.transmitBuffer)).toBe(true);

  device.resetReads = 3;
  rig.wait(30_000);
  expect([nic.up, rig.writables, rig.works()]).toEqual([true, 1, true]);
});

test('a device that fails whenever it starts is restarted ever more rarely', () => {
  const rig = new Rig();
  rig.wait(600_000, () => {
    rig.settle();
    if (rig.device.live) rig.device.breakDown();
    rig.settle();
  });
  expect(rig.errors.length).toBeGreaterThan(10);
  expect(rig.errors.length).toBeLessThan(80);
});

test('a device that comes back with fewer features stays down', () => {
  const rig = new Rig();
  rig.device.offered.delete('MRG_RXBUF');
  rig.device.breakDown();
  rig.wait(100);
  expect(rig.errors.at(-1)).toMatch(/no longer offers MRG_RXBUF/);
  expect(rig.nic.up).toBe(false);
});

test.each([
  ['mmio', 128],
  ['pci', 128],
  ['pci-legacy', 512],
] as const)('a device on %s that comes back with a queue of %i stays down', (transport, size) => {
  const rig = new Rig({ transport });
  rig.device.queueSizes[TX] = size;
  rig.device.breakDown();
  rig.wait(100);
  expect(rig.errors.at(-1)).toContain(`now has a transmit queue of ${size} descriptors, not 256`);
  expect(rig.nic.up).toBe(false);
});

test('an idle driver wakes once a second', () => {
  const rig = new Rig();
  rig.wait(5000);
  let wakes = -1;
  rig.wait(60_000, () => (wakes++, rig.settle()));
  expect(wakes).toBe(60);
});

test('whatever a device scribbles over its rings, the driver neither throws nor strays', () => {
  const scribble = fc.tuple(fc.nat(2), fc.nat(40), fc.constantFrom(0, 1, 2, 3, 0x80, 0xff));
  fc.assert(
    fc.property(anyDevice, fc.array(scribble, { minLength: 5 }), (options, scribbles) => {
      const rig = new Rig(options);
      const { device, machine, nic } = rig;
      // A device that has wrecked its rings is in no position to judge the driver.
      const observers = machine.observers.splice(0);
      nic.attach({
        receive: (bytes, offset, length) => {
          expect(offset >= 0 && length >= 14 && offset + length <= bytes.length).toBe(true);
        },
      });
      for (const [queue, offset, value] of scribbles) {
        rig.send(frameOf(60));
        const setup = device.rings[queue]?.setup;
        const packed = device.has('RING_PACKED');
        if (setup) machine.dma((packed ? setup.desc : setup.device) + (offset % 20), 1)[0] = value;
        machine.time += 11;
        for (let i = 0; i < 3; i++) rig.turn();
      }

      if (device.live) device.breakDown();
      device.rings = device.rings.map((ring) => ring && Object.assign(ring, { observe() {} }));
      machine.observers.push(...observers);
      const { received } = rig;
      nic.attach({
        receive: (bytes, offset, length, checksum, segmentSize) => {
          const frame = Buffer.from(bytes.subarray(offset, offset + length));
          received.push({ frame, checksum, segmentSize });
        },
      });
      rig.wait(30_000);
      expect(rig.works()).toBe(true);
    }),
    { seed: 2, numRuns: 150 },
  );
});
