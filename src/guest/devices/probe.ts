// Finds the machine's VirtIO devices, wherever it lists them, and starts those that we can drive.
import {
  DeviceError,
  EntropyDevice,
  findPciDevices,
  mmioTransport,
  NetDevice,
  portPciHost,
  VIRTIO_ID_ENTROPY,
  VIRTIO_ID_NET,
  type NetOptions,
  type PciHost,
  type Transport,
} from '../../../drivers/index.js';
import { kernel } from '../kernel.js';
import { acpiSlots } from './acpi.js';
import { commandLineSlots } from './command-line.js';
import { Devices } from './devices.js';
import type { MmioSlot } from './mmio-slot.js';
import { platform } from './platform.js';

/** All network cards together receive into this share of RAM, and transmit from half as much. */
const RECEIVE_SHARE = 1 / 32;
const MAX_RECEIVE_MEMORY = 2 << 20;

/**
 * Throws only if the command line is malformed. A device that fails is reported and left out.
 *
 * @param report Takes one line about a faulty device, now or later.
 */
export function probeDevices(report: (message: string) => void): Devices {
  const attempt = <T>(start: () => T | null): T[] => {
    try {
      const started = start();
      return started === null ? [] : [started];
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      report(`${error.message}; going on without it`);
      return [];
    }
  };

  const { slots, hosts } = describeMachine();
  const transports = [
    ...slots.flatMap(({ address, line }) => attempt(() => mmioTransport(platform, address, line))),
    ...hosts
      .flatMap(findPciDevices)
      .filter(({ deviceId }) => deviceId === VIRTIO_ID_NET || deviceId === VIRTIO_ID_ENTROPY)
      .flatMap((device) => attempt(() => device.open())),
  ];
  const ofType = (id: number): Transport[] => transports.filter(({ deviceId }) => deviceId === id);

  const cards = ofType(VIRTIO_ID_NET);
  const share = (kernel.boot.memory * RECEIVE_SHARE) / cards.length;
  const receiveMemory = Math.ceil(Math.min(share, MAX_RECEIVE_MEMORY));
  const options: NetOptions = {
    receiveMemory,
    transmitMemory: receiveMemory >> 1,
    onError: (error) => report(`${error.message}; resetting it`),
  };
  const nics = cards.flatMap((transport) => attempt(() => new NetDevice(transport, options)));

  let entropy: EntropyDevice | undefined;
  for (const transport of ofType(VIRTIO_ID_ENTROPY)) {
    entropy ??= attempt(() => new EntropyDevice(transport)).at(0);
  }
  return new Devices(nics, entropy ?? null, kernel);
}

function describeMachine(): { slots: MmioSlot[]; hosts: PciHost[] } {
  const { commandLine, acpiRoot } = kernel.boot;
  const listed = [
    ...(acpiRoot ? acpiSlots(kernel, acpiRoot) : []),
    ...commandLineSlots(commandLine),
  ];
  const host = portPciHost(platform);
  return {
    // Firecracker names each device twice, in ACPI and on the command line.
    slots: listed.filter((slot, i) => listed.findIndex((s) => s.address === slot.address) === i),
    hosts: host ? [host] : [],
  };
}
