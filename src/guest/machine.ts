// The machine's devices and the one stack on them.
import { Stack } from '../../netstack/stack.js';
import { Connection } from '../../netstack/tcp/connection.js';
import { BootError } from './command-line.js';
import { probeDevices, type Devices } from './devices/index.js';
import { kernel } from './kernel.js';
import { lifecycle } from './loop/lifecycle.js';
import { clock, runStackAlone } from './loop/loop.js';
import { announceListening } from './network/listening.js';
import { seedStack, useEntropyDevice } from './random.js';
import { notice } from './runner.js';

/** The part of the free heap that the stack may fill. The rest is the program's. */
const STACK_SHARE = 1 / 2;
/** How many milliseconds connections get to finish once the program has ended. */
const LINGER = 2000;

// Both are set before the program is loaded.
export let devices: Devices;
export let stack: Stack;

export function startMachine(): void {
  try {
    devices = probeDevices(notice);
  } catch (error) {
    throw new BootError((error as Error).message);
  }
  useEntropyDevice(devices.entropy);
  const { total, used } = kernel.heap();
  const memory = Math.floor((total - used) * STACK_SHARE);
  stack = new Stack({ clock, random: seedStack, bulk: kernel, memory });
  for (const nic of devices.nics) stack.links.add(nic);
  announceListening(stack);
  lifecycle.linger = linger;
}

/** Closes the program's connections, and lets them deliver what it wrote. */
function linger(): void {
  const { tcp } = stack;
  for (const listener of tcp.listeners.all()) listener.owner.close();
  for (const entry of tcp.table.all()) if (entry instanceof Connection) entry.owner.close();
  runStackAlone(devices, () => tcp.delivering === 0, LINGER);
  devices.drain();
}
