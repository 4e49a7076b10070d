import { describe, expect, test } from 'vitest';
import { DeviceError, NetDevice } from '../../../drivers/index.js';
import { STATUS } from '../fake/device.js';
import { FakeMachine } from '../fake/machine.js';
import { FakeNet, MAC } from '../fake/net.js';
import { allBut, connect, featuresFor, frameOf, Rig, TRANSPORTS } from '../fake/rig.js';

describe('starting', () => {
  test.each(TRANSPORTS)('on %s satisfies a device that enforces every rule', (transport) => {
    const rig = new Rig({ transport, features: allBut(), prepare: (d) => (d.resetReads = 5) });
    const legacy = transport.endsWith('legacy');
    expect(rig.nic.describe()).toMatchObject({ transport, ring: legacy ? 'split' : 'packed' });
    expect([...rig.nic.describe().features].sort()).toEqual(rig.device.negotiated.sort());
    expect(rig.nic.mac).toEqual(MAC);
    expect(rig.works()).toBe(true);
  });

  test('accepts bits 32 and 63, and none that it does not understand', () => {
    const { device } = new Rig({ features: allBut() });
    expect([...device.offered].filter((name) => !device.has(name)).sort()).toEqual(
      // prettier-ignore
      ['ANY_LAYOUT', 'CTRL_GUEST_OFFLOADS', 'CTRL_VLAN', 'GUEST_UFO', 'HASH_REPORT', 'HOST_UFO',
        'IN_ORDER', 'MQ', 'NOTIFICATION_DATA', 'NOTIFY_ON_EMPTY', 'RING_RESET', 'RSS'],
    );
  });

  test.each(TRANSPORTS)('on %s needs no feature at all', (transport) => {
    const rig = new Rig({ transport, features: [] });
    expect([rig.nic.mac[0] & 3, rig.nic.mtu, rig.nic.up]).toEqual([2, 1500, true]);
    expect(Object.values(rig.nic.offloads)).toEqual([false, false, false]);
    expect(rig.works()).toBe(true);
  });

  test('declines receive offload without merged buffers', () => {
    const { device } = new Rig({ features: featuresFor('split', 'MRG_RXBUF') });
    expect(device.negotiated.filter((name) => /^GUEST_(TSO|ECN)/.test(name))).toEqual([]);
  });

  test('declines what it is told to, and what depends on that', () => {
    const { device } = new Rig({ net: { decline: ['CSUM'] } });
    expect(device.negotiated.filter((name) => /^(HOST_|CSUM)/.test(name))).toEqual([]);
  });

  test.each(['VERSION_1', 'ANY_LAYOUT', 'TSO'])('cannot be told to decline %s', (name) => {
    const start = () => new Rig({ net: { decline: [name as 'CSUM'] } });
    expect(start).toThrow(`${name} is not a feature that can be declined`);
  });

  test.each([0, 1])('declines an address of six bytes of %i, and makes up a local one', (byte) => {
    const rig = new Rig({ prepare: (d) => (d.config.mac = new Uint8Array(6).fill(byte)) });
    expect([rig.device.has('MAC'), rig.nic.mac[0] & 3]).toEqual([false, 2]);
    expect(rig.device.filter.mac).toEqual([...rig.nic.mac]);
  });

  test.each([
    ['mmio-legacy', 0],
    ['mmio-legacy', 2 ** 44],
    ['pci-legacy', 2 ** 44],
  ] as const)('on %s refuses a queue at %i, which has no page number', (transport, address) => {
    const device = new FakeNet(new FakeMachine(address), []);
    expect(() => new NetDevice(connect(device, transport))).toThrow(
      `cannot reach a queue at 0x${address.toString(16)}`,
    );
  });

  test.each([
    [9000, 9000],
    [65_535, 65_535],
    [68, 68],
    [67, 1500],
  ])('with an MTU of %i uses %i, without merging', (offered, mtu) => {
    const features = featuresFor('split', 'MRG_RXBUF');
    const rig = new Rig({ features, prepare: (device) => (device.config.mtu = offered) });
    rig.device.arrive(frameOf(mtu + 18));
    rig.settle();
    expect([rig.nic.mtu, rig.received[0].frame.length]).toEqual([mtu, mtu + 18]);
  });

  test('keeps to the memory that it is given', () => {
    const { machine } = new Rig({ net: { receiveMemory: 1 << 20, transmitMemory: 1 << 19 } });
    expect(machine.allocated).toBeLessThan(1.5 * 2 ** 20 + 120_000);
  });

  test.each<[string, (device: FakeNet) => void, RegExp]>([
    ['refuses the features', (d) => (d.refusesFeatures = true), /refused the features CSUM, /],
    ['lacks VERSION_1', (d) => d.offered.delete('VERSION_1'), /does not offer VIRTIO_F_VERSION_1/],
    ['lacks a queue', (d) => d.queueSizes.pop(), /has no control queue/],
    ['has a queue too small', (d) => (d.queueSizes[2] = 2), /control queue of 2 descriptors/],
    ['keeps changing', (d) => (d.onConfigRead = () => d.generation++), /never stops changing/],
  ])('gives up on a device that %s, and tells it so', (_, spoil, message) => {
    const device = new FakeNet(new FakeMachine(), featuresFor('split'));
    const transport = connect(device, 'mmio');
    spoil(device);
    expect(() => new NetDevice(transport)).toThrow(message);
    expect(device.status & STATUS.FAILED).toBe(STATUS.FAILED);
  });

  test('gives up on a device that never finishes its reset', () => {
    const start = () => new Rig({ transport: 'pci', prepare: (d) => (d.resetReads = Infinity) });
    expect(start).toThrow(
      new DeviceError('PCI 00:03.0', 'did not finish its reset within 1000 ms'),
    );
  });

  test('stops a device that fails after it went live', () => {
    const device = new FakeNet(new FakeMachine(), featuresFor('split'));
    device.onConfigRead = () => void (device.live && device.generation++);
    expect(() => new NetDevice(connect(device, 'mmio'))).toThrow(/never stops changing/);
    expect([device.status, device.rings]).toEqual([STATUS.FAILED, []]);
  });

  test('refuses options that make no sense', () => {
    expect(() => new Rig({ net: { queueSize: 0 } })).toThrow(/queueSize must be a whole number/);
  });

  test.each(['mmio', 'mmio-legacy'] as const)('on %s never sees half an address', (transport) => {
    const next = Uint8Array.of(2, 9, 9, 9, 9, 9);
    const { nic } = new Rig({
      transport,
      features: ['MAC'],
      prepare(device) {
        let reads = 0;
        device.onConfigRead = () => void (++reads === 4 && device.change({ mac: next }));
      },
    });
    expect(nic.mac).toEqual(next);
  });
});

describe('the link', () => {
  test.each([
    ['mmio', 0],
    ['pci', 0],
    ['pci', 3],
    ['pci-legacy', 3],
  ] as const)('on %s with %i vectors follows the carrier', (transport, vectors) => {
    const rig = new Rig({ transport, vectors });
    for (const up of [false, true]) {
      rig.changes = 0;
      rig.device.change({ up });
      rig.settle();
      expect([rig.nic.up, rig.changes]).toEqual([up, 1]);
    }
  });

  test('has a speed and a duplex, or says that it does not know', () => {
    const rig = new Rig();
    expect(rig.nic.describe()).toMatchObject({ speed: 10_000, duplex: 'full' });
    rig.device.change({ speed: 0x8000_0000, duplex: 2 });
    rig.settle();
    expect(rig.nic.describe()).toMatchObject({ speed: null, duplex: null });
  });

  test('passes on a request to announce itself, and acknowledges it', () => {
    const rig = new Rig();
    rig.device.change({ announce: true });
    rig.settle();
    expect([rig.changes, rig.device.config.announce]).toEqual([1, false]);
  });

  test('is dead once closed', () => {
    const rig = new Rig();
    rig.nic.close();
    rig.nic.close();
    rig.nic.setPromiscuous(true);
    rig.wait(5000);
    expect([rig.device.status, rig.nic.up, rig.send(frameOf(60))]).toEqual([0, false, false]);
  });
});

describe('the receive filter', () => {
  const group = (n: number) => Uint8Array.of(1, 0, 0x5e, 0, 0, n);
  const other = Uint8Array.of(2, 0, 0, 0, 0, 7);

  test('lets in our address and all multicast until it is given a list', () => {
    const rig = new Rig({ transport: 'pci-legacy', features: allBut('ANY_LAYOUT') });
    expect(rig.device.filter).toMatchObject({ promiscuous: false, allMulticast: true });
    rig.nic.setMulticast([group(1), group(2)]);
    rig.settle();
    const multicast = [[...group(1)], [...group(2)]];
    expect(rig.device.filter).toMatchObject({ allMulticast: false, multicast });
  });

  test('lets in all multicast when the list is too long for a device', () => {
    const rig = new Rig();
    rig.nic.setMulticast(Array.from({ length: 200 }, (_, i) => group(i)));
    rig.settle();
    expect(rig.device.filter).toMatchObject({ allMulticast: true, multicast: [] });
  });

  test('sends only the last of many quick changes', () => {
    const rig = new Rig();
    rig.device.commands = 0;
    for (let i = 0; i < 1001; i++) rig.nic.setPromiscuous(i % 2 === 0);
    rig.settle();
    expect([rig.device.filter.promiscuous, rig.device.commands]).toEqual([true, 2]);
  });

  test('changes the address, and back', () => {
    const rig = new Rig();
    for (const mac of [other, MAC]) {
      rig.nic.setMac(mac);
      rig.settle();
      expect([rig.nic.mac, rig.device.filter.mac]).toEqual([mac, [...mac]]);
    }
  });

  test('lists a new address if the device cannot take it as its own', () => {
    const rig = new Rig({ features: allBut('CTRL_MAC_ADDR') });
    rig.nic.setMac(other);
    rig.settle();
    expect(rig.device.filter.unicast).toEqual([[...other]]);
  });

  test('gets no command, not even for the address, without CTRL_RX', () => {
    const rig = new Rig({ features: allBut('CTRL_RX') });
    rig.nic.setMac(other);
    rig.settle();
    expect([rig.nic.mac, rig.device.commands]).toEqual([other, 0]);
  });

  test('lets in everything once the device has refused an address', () => {
    const rig = new Rig();
    rig.device.refusedClasses = [1];
    rig.nic.setMac(other);
    rig.settle();
    expect([rig.device.filter.promiscuous, rig.nic.counters().refusedCommands]).toEqual([true, 2]);
  });

  test('refuses addresses of the wrong kind', () => {
    const { nic } = new Rig();
    expect(() => nic.setMac(group(1))).toThrow(/is not multicast/);
    expect(() => nic.setMulticast([other])).toThrow(/the first is odd/);
    expect(nic.mac).toEqual(MAC);
  });
});
