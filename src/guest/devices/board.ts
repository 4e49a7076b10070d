// What a device tree says about VirtIO's buses: the MMIO slots, and each PCI host bridge with its
// windows and its INTx wiring (Devicetree Specification 0.4, 2.3 and 2.4).
import type { EcamOptions, InterruptLine, PciWindow } from '../../../drivers/index.js';
import { DeviceTreeError, type DeviceNode, type DeviceTree } from './device-tree.js';
import { topDown, type MmioSlot } from './mmio-slot.js';

const ECAM_BYTES_PER_BUS = 1 << 20;
// The first cell of a PCI address.
const PCI_SPACE_SHIFT = 24;
const PCI_SPACE_IO = 1;
const PCI_PREFETCHABLE = 1 << 30;

// The flags of an interrupt.
const IRQ_TYPE_EDGE = 0b0011;
const IRQ_TYPE_LOW = 0b1010;
/** A GIC numbers its shared interrupts from here. */
const GIC_FIRST_SPI = 32;

const addressCells = (node: DeviceNode | null): number => node?.cell('#address-cells') ?? 2;
const sizeCells = (node: DeviceNode | null): number => node?.cell('#size-cells') ?? 1;
const join = (cells: number[]): number => cells.reduce((sum, cell) => sum * 2 ** 32 + cell, 0);

export class Board {
  private readonly controllers = new Map<number, DeviceNode>();

  constructor(private readonly tree: DeviceTree) {}

  mmioSlots(): MmioSlot[] {
    const slotOf = (node: DeviceNode): MmioSlot => ({
      address: region(node).address,
      line: () => this.lineOf(node),
    });
    return topDown(this.tree.compatible('virtio,mmio').map(slotOf));
  }

  pciHosts(): EcamOptions[] {
    return this.tree.compatible('pci-host-ecam-generic').map((node) => {
      const { address, length } = region(node);
      const [firstBus = 0, lastBus = 255] = node.cells('bus-range') ?? [];
      return {
        address,
        firstBus,
        lastBus: Math.min(lastBus, firstBus + Math.floor(length / ECAM_BYTES_PER_BUS) - 1),
        windows: pciWindows(node),
        lineOf: (target, pin) => this.pciLine(node, target, pin),
      };
    });
  }

  private lineOf(node: DeviceNode): InterruptLine | null {
    const specifier = node.cells('interrupts');
    for (let at: DeviceNode | null = node; at && specifier; at = at.parent) {
      const phandle = at.cell('interrupt-parent');
      if (phandle === undefined) continue;
      return decodeLine(specifier.slice(0, interruptCells(this.controller(phandle))));
    }
    return null;
  }

  /** Each row of the map is a PCI address and a pin, then a controller, an address and a line. */
  private pciLine(host: DeviceNode, target: number, pin: number): InterruptLine | null {
    const map = host.cells('interrupt-map') ?? [];
    const mask = host.cells('interrupt-map-mask');
    const key = [target << 8, 0, 0, pin].map((cell, i) => (cell & (mask?.[i] ?? -1)) >>> 0);
    for (let row = 0; row + key.length < map.length;) {
      const controller = this.controller(map[row + key.length]);
      const specifier = row + key.length + 1 + (controller.cell('#address-cells') ?? 0);
      const end = specifier + interruptCells(controller);
      if (key.every((cell, i) => cell === map[row + i]))
        return decodeLine(map.slice(specifier, end));
      row = end;
    }
    return null;
  }

  private controller(phandle: number): DeviceNode {
    const node = this.controllers.get(phandle) ?? this.tree.byPhandle(phandle);
    if (!node) throw new DeviceTreeError(`it has no interrupt controller ${phandle}`);
    this.controllers.set(phandle, node);
    return node;
  }
}

function interruptCells(controller: DeviceNode): number {
  return controller.cell('#interrupt-cells') ?? 1;
}

/** One cell is a number, two add flags, and three are a GIC's kind, number and flags. */
function decodeLine(cells: number[]): InterruptLine | null {
  const gic = cells.length >= 3;
  if (cells.length === 0 || (gic && cells[0] !== 0)) return null;
  const [number, flags = 0] = gic ? [GIC_FIRST_SPI + cells[1], cells[2]] : cells;
  return {
    number,
    levelTriggered: !(flags & IRQ_TYPE_EDGE),
    activeLow: (flags & IRQ_TYPE_LOW) !== 0,
  };
}

/** A node's first range of registers, as the processor sees it. */
function region(node: DeviceNode): { address: number; length: number } {
  const [first] = rows(node.cells('reg'), addressCells(node.parent), sizeCells(node.parent));
  if (!first) throw new DeviceTreeError('a device has no registers');
  return { address: translate(node.parent, join(first[0])), length: join(first[1]) };
}

/** Takes an address on `bus` up through the `ranges` of every bus above it. */
function translate(bus: DeviceNode | null, address: number): number {
  if (!bus?.parent) return address;
  const ranges = rows(
    bus.cells('ranges'),
    addressCells(bus),
    addressCells(bus.parent),
    sizeCells(bus),
  );
  for (const [child, parent, length] of ranges.map((row) => row.map(join))) {
    if (address < child || address >= child + length) continue;
    return translate(bus.parent, parent + (address - child));
  }
  return translate(bus.parent, address);
}

function pciWindows(host: DeviceNode): PciWindow[] {
  return rows(host.cells('ranges'), 1, 2, addressCells(host.parent), sizeCells(host))
    .filter(([[flags]]) => !(flags & PCI_PREFETCHABLE))
    .map(([[flags], busAddress, address, length]) => ({
      space: ((flags >> PCI_SPACE_SHIFT) & 3) === PCI_SPACE_IO ? 'io' : 'memory',
      busAddress: join(busAddress),
      address: translate(host.parent, join(address)),
      length: join(length),
    }));
}

/** Cuts a property into rows of fields, each so many cells wide. */
function rows(cells: number[] | null, ...widths: number[]): number[][][] {
  const rowWidth = widths.reduce((sum, width) => sum + width, 0);
  const result: number[][][] = [];
  for (let at = 0; cells && rowWidth > 0 && at + rowWidth <= cells.length;) {
    result.push(widths.map((width) => cells.slice(at, (at += width))));
  }
  return result;
}
