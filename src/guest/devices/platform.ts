// The drivers' Platform, on the kernel's bindings.
import type { Platform } from '../../../drivers/index.js';
import { kernel } from '../kernel.js';

/** The kernel frees what nothing refers to, and a device that failed to start may still write. */
const dmaBlocks: ArrayBuffer[] = [];

export const platform: Platform = {
  mapDevice: kernel.mapDevice,
  readRegister: kernel.readRegister,
  writeRegister: kernel.writeRegister,
  readPort: kernel.boot.hasPorts ? kernel.readPort : undefined,
  writePort: kernel.boot.hasPorts ? kernel.writePort : undefined,
  allocateDma(length) {
    const block = kernel.allocateDma(length);
    dmaBlocks.push(block);
    return block;
  },
  addressOf: kernel.addressOf,
  barrier: kernel.barrier,
  now: kernel.now,
  routeLine: kernel.routeLine,
  routeMessage: kernel.routeMessage,
};
