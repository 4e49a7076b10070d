import { expect, test } from 'vitest';
import { mmioTransport, NetDevice } from '../../../drivers/index.js';
import { FakeMachine } from '../fake/machine.js';
import { attachMmio } from '../fake/mmio.js';
import { FakeNet } from '../fake/net.js';
import { frameOf } from '../fake/rig.js';

function slot(version: number, type = 1) {
  const device = Object.assign(new FakeNet(new FakeMachine(), ['VERSION_1']), { type });
  attachMmio(device, 0x1000, 5, version);
  return device;
}

test('an empty slot is no error', () => {
  expect(mmioTransport(slot(2, 0).machine, 0x1000)).toBeNull();
});

test('an unknown version or a wrong magic value is named', () => {
  const { machine } = slot(3);
  expect(() => mmioTransport(machine, 0x1000)).toThrow(/MMIO 0x1000 has MMIO version 3/);
  expect(() => mmioTransport(machine, 0x1004)).toThrow(/MMIO 0x1004 is not a VirtIO device/);
});

test('a device without an interrupt line works by polling', () => {
  const device = slot(2);
  const nic = new NetDevice(mmioTransport(device.machine, 0x1000)!);
  device.arrive(frameOf(60));
  device.work();
  expect([nic.describe().interrupts, nic.ready(), nic.poll()]).toEqual(['none', true, true]);
});
