// Where this machine's devices may be: a device tree says, or else ACPI and the PC's conventions.
// The command line can name more.
import { ecamPciHost, portPciHost, type PciHost } from '../../../drivers/index.js';
import { kernel } from '../kernel.js';
import { acpiSlots } from './acpi.js';
import { Board } from './board.js';
import { commandLineSlots } from './command-line.js';
import { DeviceTree } from './device-tree.js';
import type { MmioSlot } from './mmio-slot.js';
import { platform } from './platform.js';

export function findBuses(): { slots: MmioSlot[]; hosts: PciHost[] } {
  const { commandLine, acpiRoot, deviceTree } = kernel.boot;
  const slots: MmioSlot[] = [];
  const hosts: PciHost[] = [];
  if (deviceTree) {
    const board = new Board(new DeviceTree(deviceTree));
    slots.push(...board.mmioSlots());
    hosts.push(...board.pciHosts().map((options) => ecamPciHost(platform, options)));
  } else {
    if (acpiRoot) slots.push(...acpiSlots(kernel, acpiRoot));
    const host = portPciHost(platform);
    if (host) hosts.push(host);
  }
  // Firecracker names each device twice: on the command line, and in ACPI or the device tree.
  for (const slot of commandLineSlots(commandLine)) {
    if (!slots.some(({ address }) => address === slot.address)) slots.push(slot);
  }
  return { slots, hosts };
}
