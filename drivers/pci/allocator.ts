// Gives addresses to BARs and to the windows of bridges, on machines whose firmware does not.
// VirtIO's BARs are small, so everything goes below 4 GiB, where any BAR and any bridge can reach.
import { alignUp, TWO_TO_32 } from '../memory/dma.js';
import {
  BAR0,
  BAR_COUNT,
  BAR_IO,
  barAddress,
  COMMAND_IO,
  COMMAND_MEMORY,
  isWideBar,
  type PciFunction,
} from './function.js';
import type { PciWindow } from './host.js';

const BRIDGE_BAR_COUNT = 2;
const IO_BASE_AND_LIMIT = 0x1c;
const MEMORY_BASE_AND_LIMIT = 0x20;
const PREFETCHABLE_BASE_AND_LIMIT = 0x24;
const PREFETCHABLE_LIMIT_UPPER = 0x2c;
const IO_UPPER = 0x30;

// A window whose base lies above its limit forwards nothing.
const IO_CLOSED = 0x00f0;
const MEMORY_CLOSED = 0x0000_fff0;

/** One address space, handed out from the bottom up. */
class Space {
  private next = 0;
  private readonly end: number = 0;

  /** @param granule The unit of a bridge's window in this space. */
  constructor(
    window: PciWindow | undefined,
    ceiling: number,
    private readonly granule: number,
  ) {
    if (!window) return;
    this.next = Math.max(window.busAddress, 1); // Address 0 means that a BAR has none.
    this.end = Math.min(window.busAddress + window.length, ceiling);
  }

  /** A naturally aligned address, or 0 if there is no room. */
  take(size: number): number {
    const address = alignUp(this.next, size);
    if (address + size > this.end) return 0;
    this.next = address + size;
    return address;
  }

  /** Moves on to where a window can begin or end. */
  boundary(): number {
    return (this.next = alignUp(this.next, this.granule));
  }
}

export class AddressAllocator {
  private readonly io: Space;
  private readonly memory: Space;

  constructor(windows: readonly PciWindow[]) {
    const low = (space: PciWindow['space']): PciWindow | undefined =>
      windows.find((window) => window.space === space && window.busAddress < TWO_TO_32);
    this.io = new Space(low('io'), 0x10000, 0x1000);
    this.memory = new Space(low('memory'), TWO_TO_32, 0x100000);
  }

  placeEndpoint(device: PciFunction): void {
    this.placeBars(device, BAR_COUNT);
  }

  /** Opens the bridge's windows around whatever `placeChildren` places. */
  placeBridge(bridge: PciFunction, placeChildren: () => void): void {
    this.placeBars(bridge, BRIDGE_BAR_COUNT);
    const ioBase = this.io.boundary();
    const memoryBase = this.memory.boundary();
    placeChildren();
    const ioLimit = this.io.boundary() - 1;
    const memoryLimit = this.memory.boundary() - 1;

    const io = (ioBase >> 8) | (ioLimit & 0xf000);
    const memory = ((memoryBase >>> 16) | (memoryLimit & 0xfff0_0000)) >>> 0;
    bridge.write(IO_BASE_AND_LIMIT, 2, ioLimit > ioBase ? io : IO_CLOSED);
    bridge.write(IO_UPPER, 4, 0);
    bridge.write(MEMORY_BASE_AND_LIMIT, 4, memoryLimit > memoryBase ? memory : MEMORY_CLOSED);
    bridge.write(PREFETCHABLE_BASE_AND_LIMIT, 4, MEMORY_CLOSED);
    bridge.write(PREFETCHABLE_LIMIT_UPPER, 4, 0);
  }

  private placeBars(device: PciFunction, count: number): void {
    // A BAR passes through wild addresses while it is sized.
    device.command(0, COMMAND_IO | COMMAND_MEMORY);
    for (let index = 0; index < count; index++) {
      const register = BAR0 + 4 * index;
      device.write(register, 4, 0xffff_ffff);
      const bar = device.read(register, 4);
      // The lowest address bit that can be set gives the size. None can if it is 4 GiB or more.
      const size = (barAddress(bar) & -barAddress(bar)) >>> 0;
      const space = bar & BAR_IO ? this.io : this.memory;
      device.write(register, 4, size === 0 ? 0 : space.take(size));
      if (isWideBar(bar)) device.write(BAR0 + 4 * ++index, 4, 0);
    }
  }
}
