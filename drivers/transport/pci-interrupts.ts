// The interrupts of a VirtIO PCI function, modern or legacy (VirtIO 1.2, 4.1.5): MSI-X where both
// sides have it, which needs no register access per interrupt, and else INTx.
import { DeviceError } from '../errors.js';
import type { Registers } from '../memory/registers.js';
import { COMMAND_INTX_DISABLE, type PciFunction } from '../pci/function.js';
import { enableMsiX } from '../pci/msi-x.js';
import { CONFIGURATION_CHANGE, routeLine, USED_BUFFER, type Interrupts } from './transport.js';

export const CONFIG_VECTOR = 0;
/** All queues share a vector: whoever wakes up looks at every ring anyway. */
export const QUEUE_VECTOR = 1;

export class PciInterrupts {
  /** The bit of each vector in a mask of pending interrupts, while MSI-X is on. */
  vectors: number[] | null = null;
  private routed: Interrupts | null = null;

  constructor(
    private readonly device: PciFunction,
    private readonly isr: Registers,
    private readonly isrOffset: number,
  ) {}

  /** The routing is PCI's, and so outlives a VirtIO reset. */
  route(): Interrupts {
    if (this.routed) return this.routed;
    const { device } = this;
    const vectors = (this.vectors = enableMsiX(device, 2));
    if (vectors) {
      return (this.routed = {
        kind: 'msi-x',
        mask: vectors[CONFIG_VECTOR] | vectors[QUEUE_VECTOR],
      });
    }
    this.routed = routeLine(device.host.platform, device.interruptLine());
    if (this.routed.kind === 'line') device.command(0, COMMAND_INTX_DISABLE);
    return this.routed;
  }

  /** Writes a vector register, if MSI-X is on. The device says by its value whether it agrees. */
  assign(registers: Registers, offset: number, vector: number): void {
    if (!this.vectors) return;
    registers.write(offset, 2, vector);
    if (registers.read(offset, 2) !== vector) {
      throw new DeviceError(this.device.location, `refused MSI-X vector ${vector}`);
    }
  }

  acknowledge(pending: number): number {
    const { vectors } = this;
    // Reading the ISR status clears it and lowers the line.
    if (!vectors) return this.isr.read(this.isrOffset, 1) & (USED_BUFFER | CONFIGURATION_CHANGE);
    return (
      (pending & vectors[QUEUE_VECTOR] ? USED_BUFFER : 0) |
      (pending & vectors[CONFIG_VECTOR] ? CONFIGURATION_CHANGE : 0)
    );
  }
}
