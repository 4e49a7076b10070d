// One PCI function: its header, base address registers, capabilities and INTx line.
import { TWO_TO_32 } from '../memory/dma.js';
import { Registers } from '../memory/registers.js';
import type { InterruptLine, Width } from '../platform.js';
import type { PciHost } from './host.js';

export const VENDOR_ID = 0x00;
const COMMAND = 0x04;
const STATUS = 0x06;
export const HEADER_TYPE = 0x0e;
export const BAR0 = 0x10;
export const SUBSYSTEM_ID = 0x2e;
const CAPABILITIES_POINTER = 0x34;
const INTERRUPT_LINE = 0x3c;
const INTERRUPT_PIN = 0x3d;

export const COMMAND_IO = 1 << 0;
export const COMMAND_MEMORY = 1 << 1;
const COMMAND_BUS_MASTER = 1 << 2;
export const COMMAND_INTX_DISABLE = 1 << 10;
const STATUS_CAPABILITIES = 1 << 4;

export const BAR_COUNT = 6;
export const BAR_IO = 1;
const BAR_TYPE = 0b111;
const BAR_MEMORY_64 = 0b100;

const HEADER_LENGTH = 0x40;
export const CONFIG_LENGTH = 0x100;
const MAX_CAPABILITIES = (CONFIG_LENGTH - HEADER_LENGTH) / 4;

export const isWideBar = (bar: number): boolean => (bar & BAR_TYPE) === BAR_MEMORY_64;
/** A BAR's value without its flags. */
export const barAddress = (bar: number): number => (bar & (bar & BAR_IO ? ~0x3 : ~0xf)) >>> 0;

export class PciFunction {
  private capabilityList: { id: number; offset: number }[] | null = null;

  constructor(
    readonly host: PciHost,
    readonly target: number,
    /** The bridge that it sits behind. */
    readonly parent: PciFunction | null,
    readonly vendorId: number,
    readonly deviceId: number,
  ) {}

  get location(): string {
    const hex = (value: number): string => value.toString(16).padStart(2, '0');
    return `PCI ${hex(this.target >> 8)}:${hex((this.target >> 3) & 31)}.${this.target & 7}`;
  }

  read(offset: number, width: Width): number {
    return this.host.read(this.target, offset, width);
  }

  write(offset: number, width: Width, value: number): void {
    this.host.write(this.target, offset, width, value);
  }

  /** Sets and clears bits of the Command register. A hypervisor works hard on each write to it. */
  command(set: number, clear = 0): void {
    const before = this.read(COMMAND, 2);
    const after = (before | set) & ~clear;
    if (after !== before) this.write(COMMAND, 2, after);
  }

  /** Lets the function answer and do DMA, through every bridge above it. INTx stays off. */
  enable(): void {
    const bits = COMMAND_IO | COMMAND_MEMORY | COMMAND_BUS_MASTER;
    for (let bridge = this.parent; bridge; bridge = bridge.parent) bridge.command(bits);
    this.command(bits | COMMAND_INTX_DISABLE);
  }

  /** The offsets of the capabilities of one kind, in the device's order. */
  capabilities(id: number): number[] {
    this.capabilityList ??= this.readCapabilities();
    return this.capabilityList.filter((entry) => entry.id === id).map((entry) => entry.offset);
  }

  /** Maps part of a BAR. Null if the BAR has no address, or none that the processor can reach. */
  map(index: number, offset: number, length: number): Registers | null {
    if (index >= BAR_COUNT) return null;
    const low = this.read(BAR0 + 4 * index, 4);
    const high = isWideBar(low) ? this.read(BAR0 + 4 * index + 4, 4) : 0;
    const base = high * TWO_TO_32 + barAddress(low);
    const start = base + offset;
    if (base === 0 || !Number.isSafeInteger(start + length)) return null;

    const { platform, windows } = this.host;
    const space = low & BAR_IO ? 'io' : 'memory';
    if (!windows) {
      if (space === 'memory') return Registers.inMemory(platform, start, length);
      return start + length <= 0x10000 ? Registers.inPorts(platform, start, length) : null;
    }
    const window = windows.find(
      (w) =>
        w.space === space && start >= w.busAddress && start + length <= w.busAddress + w.length,
    );
    if (!window) return null;
    return Registers.inMemory(platform, window.address + (start - window.busAddress), length);
  }

  /** Where its INTx pin ends, or null if it has none or nobody knows. */
  interruptLine(): InterruptLine | null {
    const pin = this.read(INTERRUPT_PIN, 1);
    if (pin < 1 || pin > 4) return null;
    if (this.host.lineOf) return this.lineOfPin(pin);
    // Firmware names an ISA interrupt, which the chipset drives high.
    const number = this.read(INTERRUPT_LINE, 1);
    return number === 0 || number === 0xff
      ? null
      : { number, levelTriggered: true, activeLow: false };
  }

  private lineOfPin(pin: number): InterruptLine | null {
    if (!this.parent) return this.host.lineOf?.(this.target, pin) ?? null;
    // A bridge rotates the four pins by the number of the slot behind it.
    const slot = (this.target >> 3) & 31;
    return this.parent.lineOfPin(((pin - 1 + slot) % 4) + 1);
  }

  private readCapabilities(): { id: number; offset: number }[] {
    const list: { id: number; offset: number }[] = [];
    if (!(this.read(STATUS, 2) & STATUS_CAPABILITIES)) return list;
    let offset = this.read(CAPABILITIES_POINTER, 1) & 0xfc;
    // The count is bounded because the list may be a loop.
    while (offset >= HEADER_LENGTH && list.length < MAX_CAPABILITIES) {
      const header = this.read(offset, 2);
      list.push({ id: header & 0xff, offset });
      offset = (header >> 8) & 0xfc;
    }
    return list;
  }
}
