// The machine's devices and the one stack on them.
import { Stack } from '../../netstack/stack.js';
import { BootError } from './command-line.js';
import { probeDevices, type Devices } from './devices/index.js';
import { kernel } from './kernel.js';
import { lifecycle } from './loop/lifecycle.js';
import { clock } from './loop/loop.js';
import { seedStack, useEntropyDevice } from './random.js';
import { notice } from './runner.js';

/** The part of the heap that the stack may fill. The rest is the program's. */
const STACK_SHARE = 1 / 2;

// Both are set before the program is loaded.
export let devices: Devices;
export let stack: Stack;

export function startMachine(): void {
  try {
    devices = probeDevices(notice);
  } catch (error) {
    throw new BootError((error as Error).message);
  }
  lifecycle.linger = () => devices.drain();
  useEntropyDevice(devices.entropy);
  const memory = Math.floor(kernel.heap().total * STACK_SHARE);
  stack = new Stack({ clock, random: seedStack, bulk: kernel, memory });
  for (const nic of devices.nics) stack.links.add(nic);
}
