// Finds the machine's VirtIO devices, wherever it lists them, and starts those that we can drive.
import {
  DeviceError,
  EntropyDevice,
  findPciDevices,
  mmioTransport,
  NetDevice,
  VIRTIO_ID_ENTROPY,
  VIRTIO_ID_NET,
  type NetOptions,
  type Transport,
} from '../../../drivers/index.js';
import { kernel } from '../kernel.js';
import { Devices } from './devices.js';
import { findBuses } from './machine.js';
import { platform } from './platform.js';

/** All network cards together receive into this share of RAM, and transmit from half as much. */
const RECEIVE_SHARE = 1 / 32;
const MAX_RECEIVE_MEMORY = 2 << 20;

/**
 * Throws only if the command line or the device tree is malformed.
 * A device that fails is reported and left out.
 *
 * @param report Takes one line about a faulty device, now or later.
 */
export function probeDevices(report: (message: string) => void): Devices {
  const attempt = <T>(start: () => T | null): T[] => {
    try {
      const started = start();
      return started === null ? [] : [started];
    } catch (error) {
      // The kernel answers an address or a line that the machine lacks with a RangeError.
      if (!(error instanceof DeviceError || error instanceof RangeError)) throw error;
      const prefix = error instanceof DeviceError ? '' : 'a device is out of reach: ';
      report(`${prefix}${error.message}; going on without it`);
      return [];
    }
  };

  const { slots, hosts } = findBuses();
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
