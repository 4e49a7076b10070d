// Finds VirtIO devices on PCI (VirtIO 1.2, 4.1.2), and picks the interface to drive each by.
import { DeviceError } from '../errors.js';
import { SUBSYSTEM_ID, type PciFunction } from '../pci/function.js';
import type { PciHost } from '../pci/host.js';
import { scanPci } from '../pci/scan.js';
import { legacyPciTransport } from './pci-legacy.js';
import { modernPciTransport } from './pci-modern.js';
import type { Transport } from './transport.js';

const VIRTIO_VENDOR = 0x1af4;
const FIRST_TRANSITIONAL_ID = 0x1000;
const FIRST_MODERN_ID = 0x1040;
const LAST_ID = 0x107f;
/** The types of the two transitional IDs that we drive. Any other tells it by its subsystem ID. */
const TRANSITIONAL_TYPES: Partial<Record<number, number>> = { 0x1000: 1, 0x1005: 4 };

/** A VirtIO device that was found and has not been touched. */
export interface PciDevice {
  /** The device type: 1 is a network card, 4 an entropy source. */
  readonly deviceId: number;
  /** Enables the function and maps its registers. Throws a `DeviceError` if it cannot. */
  open(): Transport;
}

/** The VirtIO devices below a host bridge, in the order of their slots. Scan a host only once. */
export function findPciDevices(host: PciHost): PciDevice[] {
  return scanPci(host, isVirtio).map((device) => {
    const deviceId = isTransitional(device)
      ? (TRANSITIONAL_TYPES[device.deviceId] ?? device.read(SUBSYSTEM_ID, 2))
      : device.deviceId - FIRST_MODERN_ID;
    return { deviceId, open: () => open(device, deviceId) };
  });
}

function isVirtio({ vendorId, deviceId }: PciFunction): boolean {
  return vendorId === VIRTIO_VENDOR && deviceId >= FIRST_TRANSITIONAL_ID && deviceId <= LAST_ID;
}

function isTransitional(device: PciFunction): boolean {
  return device.deviceId < FIRST_MODERN_ID;
}

function open(device: PciFunction, deviceId: number): Transport {
  const transport = isTransitional(device)
    ? (modernPciTransport(device, deviceId, 'pci-transitional') ??
      legacyPciTransport(device, deviceId))
    : modernPciTransport(device, deviceId, 'pci');
  if (!transport) {
    throw new DeviceError(device.location, 'has no VirtIO registers in a BAR that can be reached');
  }
  device.enable();
  return transport;
}
