// The booted machine's devices.
export type { Devices } from './devices.js';
export { probeDevices } from './probe.js';
