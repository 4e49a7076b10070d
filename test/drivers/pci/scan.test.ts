import { describe, expect, test } from 'vitest';
import { ecamPciHost, findPciDevices, NetDevice, portPciHost } from '../../../drivers/index.js';
import type { PciHost } from '../../../drivers/index.js';
import { FakeMachine } from '../fake/machine.js';
import { FakeNet } from '../fake/net.js';
import { FakeFunction, FakePciBus } from '../fake/pci-bus.js';
import { pciFunction, type PciOptions } from '../fake/pci.js';
import { allBut, frameOf, Rig } from '../fake/rig.js';

function card(machine: FakeMachine, options: Partial<PciOptions> = {}) {
  const device = new FakeNet(machine, options.kind === 'pci-legacy' ? ['MAC'] : allBut());
  const fn = pciFunction(device, { kind: 'pci', vectors: 3, line: 11, placed: false, ...options });
  return { device, fn };
}

const startAll = (host: PciHost) =>
  findPciDevices(host).map((found) => new NetDevice(found.open(), { queueSize: 8 }));

describe('on a board with no firmware', () => {
  // INTA of slot 0 is line 100, and the pins rotate with the slot.
  const lineOf = (target: number, pin: number) => ({
    number: 100 + (((target >> 3) + pin - 1) % 4),
    levelTriggered: true,
    activeLow: false,
  });

  test('cards behind nested bridges get bus numbers, addresses and their own lines', () => {
    const machine = new FakeMachine();
    machine.hasMessages = false;
    const cards = [
      card(machine, { line: 101 }),
      card(machine, { line: 102, kind: 'pci-legacy' }), // Slots 2, 3 and 1.
      card(machine, { line: 103, kind: 'pci-transitional' }), // Slots 2 and 5.
      card(machine, { line: 100 }),
    ];
    const bus = new FakePciBus(machine);
    const inner = FakeFunction.bridge([[1 << 3, cards[1].fn]]);
    const outer = FakeFunction.bridge([
      [3 << 3, inner],
      [5 << 3, cards[2].fn],
    ]);
    bus.root
      .set(1 << 3, cards[0].fn)
      .set(2 << 3, outer)
      .set(3 << 3, FakeFunction.bridge([]));
    bus.root.set(4 << 3, FakeFunction.bridge([[0, cards[3].fn]]));

    const nics = startAll(ecamPciHost(machine, { ...bus.asBoard(), lineOf }));
    expect(nics.map((nic) => nic.describe().location.slice(4))).toEqual([
      '00:01.0',
      '02:01.0',
      '01:05.0',
      '04:00.0',
    ]);
    cards.forEach(({ device }, i) => {
      nics[i].arm();
      device.arrive(frameOf(60));
      device.work();
      const pending = machine.takeInterrupts();
      for (const nic of nics) nic.service(pending, 0);
      expect(nics[i].counters().interrupts).toBe(1);
      expect(machine.takeInterrupts()).toBe(0);
    });
  });

  test('a card that the window has no room for is named', () => {
    const machine = new FakeMachine();
    const bus = new FakePciBus(machine);
    bus.root.set(0, card(machine).fn);
    const board = bus.asBoard();
    const windows = board.windows.map((window) => ({ ...window, length: 0x2000 }));
    expect(() => startAll(ecamPciHost(machine, { ...board, windows }))).toThrow(
      'the device at PCI 00:00.0 has no VirtIO registers in a BAR that can be reached',
    );
  });
});

describe('on a PC', () => {
  function pc() {
    const machine = new FakeMachine();
    const { root } = new FakePciBus(machine).asPc();
    return { machine, root, host: portPciHost(machine)! };
  }

  test('both halves of a BAR above 4 GiB are joined', () => {
    const { machine, root, host } = pc();
    const { fn, device } = card(machine, { placed: true });
    root.set(0, fn);
    startAll(host);
    expect([fn.barAddress(4), device.live]).toEqual([0x80_8000_4000, true]);
  });

  test('further functions are looked for only in a multifunction device', () => {
    const { machine, root, host } = pc();
    const first = new FakeFunction(0x8086, 0x1000);
    root.set(8, first).set(8 + 5, card(machine).fn);
    expect(findPciDevices(host)).toEqual([]);
    first.config[0x0e] = 0x80;
    expect(findPciDevices(host)).toMatchObject([{ deviceId: 1 }]);
  });

  test('a transitional ID gives the type, whatever the subsystem ID says', () => {
    const { root, host } = pc();
    [0x1000, 0x1005, 0x1009].forEach((id, slot) => {
      const fn = new FakeFunction(0x1af4, id);
      fn.config.writeUInt16LE(id === 0x1009 ? 9 : 0x1100, 0x2e);
      root.set(slot << 3, fn);
    });
    expect(findPciDevices(host).map(({ deviceId }) => deviceId)).toEqual([1, 4, 9]);
  });

  test('a bridge or a capability list that leads back to itself is survived', () => {
    const { machine, root, host } = pc();
    const { fn } = card(machine, { placed: true });
    const last = fn.addCapability(0x01, Uint8Array.of(0, 0));
    fn.config[last + 1] = last;
    root.set(0, FakeFunction.bridge([])).set(8, fn);
    expect(startAll(host).length).toBe(1);
  });

  test.each([
    [0, 'line'],
    [1, 'line'],
    [2, 'msi-x'],
  ])('%i MSI-X vectors mean interrupts by %s', (vectors, interrupts) => {
    const rig = new Rig({ transport: 'pci', vectors });
    expect([rig.nic.describe().interrupts, rig.works()]).toEqual([interrupts, true]);
  });
});
