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
  const attempt = (step: () => void): void => {
    try {
      step();
    } catch (error) {
      // The kernel answers an address or a line that the machine lacks with a RangeError.
      if (!(error instanceof DeviceError || error instanceof RangeError)) throw error;
      const prefix = error instanceof DeviceError ? '' : 'a device is out of reach: ';
      report(`${prefix}${error.message}; going on without it`);
    }
  };

  const cards: Transport[] = [];
  const sources: Transport[] = [];
  const listOf = (deviceId: number): Transport[] | null =>
    deviceId === VIRTIO_ID_NET ? cards : deviceId === VIRTIO_ID_ENTROPY ? sources : null;
  const { slots, hosts } = findBuses();
  for (const { address, line } of slots) {
    attempt(() => {
      const transport = mmioTransport(platform, address, line);
      if (transport) listOf(transport.deviceId)?.push(transport);
    });
  }
  for (const host of hosts) {
    for (const device of findPciDevices(host)) {
      attempt(() => listOf(device.deviceId)?.push(device.open()));
    }
  }

  const share = (kernel.boot.memory * RECEIVE_SHARE) / cards.length;
  const receiveMemory = Math.ceil(Math.min(share, MAX_RECEIVE_MEMORY));
  const options: NetOptions = {
    receiveMemory,
    transmitMemory: receiveMemory >> 1,
    onError: (error) => report(`${error.message}; resetting it`),
  };
  const nics: NetDevice[] = [];
  for (const card of cards) attempt(() => nics.push(new NetDevice(card, options)));

  let entropy: EntropyDevice | null = null;
  for (const source of sources) attempt(() => (entropy ??= new EntropyDevice(source)));
  return new Devices(nics, entropy, kernel);
}
