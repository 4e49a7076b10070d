// A place where a VirtIO MMIO device may be. Such devices cannot be found by looking: the command
// line, ACPI or the device tree has to name them.
import type { InterruptLine } from '../../../drivers/index.js';

export interface MmioSlot {
  readonly address: number;
  /** Looks up its interrupt. Most slots are empty, and never need it. */
  readonly line: () => InterruptLine | null;
}

/** QEMU fills its slots from the top, so this is the order of its `-device` options. */
export function topDown(slots: MmioSlot[]): MmioSlot[] {
  return slots.sort((a, b) => b.address - a.address);
}
