// The two kinds of PCI host bridge: how configuration space is reached, and where INTx lines end.
import { Registers } from '../memory/registers.js';
import type { InterruptLine, Platform, Width } from '../platform.js';

/** A range of bus addresses that the host bridge forwards, and where the processor finds it. */
export interface PciWindow {
  readonly space: 'io' | 'memory';
  readonly busAddress: number;
  readonly address: number;
  readonly length: number;
}

/** A function is named by one number: bus << 8 | device << 3 | function. */
export interface PciHost {
  readonly platform: Platform;
  readonly firstBus: number;
  readonly lastBus: number;
  /** Where to place BARs, or null if firmware has numbered the buses and placed them. */
  readonly windows: readonly PciWindow[] | null;
  read(target: number, offset: number, width: Width): number;
  write(target: number, offset: number, width: Width, value: number): void;
  /**
   * The line for INTx `pin` (1 to 4) of a function on the first bus. Without this method, the
   * Interrupt Line register that firmware filled in is believed.
   */
  lineOf?(target: number, pin: number): InterruptLine | null;
}

const CONFIG_ADDRESS = 0xcf8;
const CONFIG_DATA = 4; // From CONFIG_ADDRESS.
const CONFIG_ENABLE = 0x8000_0000;

/** The host bridge of a PC, behind ports 0xcf8 and 0xcfc, or null if the machine has none. */
export function portPciHost(platform: Platform): PciHost | null {
  const ports = Registers.inPorts(platform, CONFIG_ADDRESS, 8);
  if (!ports) return null;
  ports.write(0, 4, CONFIG_ENABLE);
  if (ports.read(0, 4) !== CONFIG_ENABLE) return null;

  const select = (target: number, offset: number): number => {
    ports.write(0, 4, CONFIG_ENABLE + (target << 8) + (offset & 0xfc));
    return CONFIG_DATA + (offset & 3);
  };
  return {
    platform,
    firstBus: 0,
    lastBus: 255,
    windows: null,
    read: (target, offset, width) => ports.read(select(target, offset), width),
    write: (target, offset, width, value) => ports.write(select(target, offset), width, value),
  };
}

export interface EcamOptions extends Pick<PciHost, 'firstBus' | 'lastBus' | 'windows' | 'lineOf'> {
  /** Where the configuration space of the first bus begins. */
  readonly address: number;
}

const ECAM_BYTES_PER_BUS = 1 << 20;

/** A PCI Express host bridge, whose configuration space is mapped into memory. */
export function ecamPciHost(platform: Platform, options: EcamOptions): PciHost {
  const { address, firstBus, lastBus, windows, lineOf } = options;
  // The whole space is 256 MB, of which a few buses are ever used.
  const buses: Registers[] = [];
  const busOf = (target: number): Registers => {
    const index = (target >> 8) - firstBus;
    const start = address + index * ECAM_BYTES_PER_BUS;
    return (buses[index] ??= Registers.inMemory(platform, start, ECAM_BYTES_PER_BUS));
  };
  const within = (target: number, offset: number): number => ((target & 0xff) << 12) + offset;
  return {
    platform,
    firstBus,
    lastBus,
    windows,
    lineOf,
    read: (target, offset, width) => busOf(target).read(within(target, offset), width),
    write: (target, offset, width, value) =>
      busOf(target).write(within(target, offset), width, value),
  };
}
