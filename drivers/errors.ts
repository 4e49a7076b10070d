// The error for a device that cannot be used, or that broke the specification's rules.

export class DeviceError extends Error {
  override readonly name = 'DeviceError';

  /** @param location Where the device sits, such as `PCI 00:02.0` or `MMIO 0xfeb00000`. */
  constructor(
    readonly location: string,
    problem: string,
  ) {
    super(`the device at ${location} ${problem}`);
  }
}
