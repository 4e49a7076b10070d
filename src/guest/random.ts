// Where randomness comes from: the processor, or else a virtio-rng device.
import { kernel } from './kernel.js';
import { notice } from './runner.js';

export interface EntropyDevice {
  fill(bytes: Uint8Array): void;
}

const ADVICE = 'Add -device virtio-rng-pci to QEMU, or -device virtio-rng-device on microvm.';

let device: EntropyDevice | null = null;

export function useEntropyDevice(found: EntropyDevice | null): void {
  device = found;
}

function tryFill(bytes: Uint8Array): boolean {
  if (kernel.processorRandom(bytes)) return true;
  device?.fill(bytes);
  return device !== null;
}

/** For programs, which may make keys of it, and so get the real thing or an error. */
export function fillRandom(bytes: Uint8Array): void {
  if (tryFill(bytes)) return;
  throw new Error(`This machine has no source of random numbers. ${ADVICE}`);
}

/** For the stack, whose ports and sequence numbers are better hard to guess than not there. */
export function seedStack(bytes: Uint8Array): void {
  if (tryFill(bytes)) return;
  notice(`no source of random numbers, so the stack is seeded from timing jitter. ${ADVICE}`);
  kernel.jitter(bytes);
}
