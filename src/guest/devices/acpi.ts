// MMIO devices that ACPI names. Hypervisors describe each with a constant resource template right
// after its hardware ID, so a search of the DSDT finds them and no AML has to be run.
import type { InterruptLine } from '../../../drivers/index.js';
import type { Kernel } from '../kernel.js';
import { topDown, type MmioSlot } from './mmio-slot.js';

type Firmware = Pick<Kernel, 'readPhysical' | 'find'>;

// Offsets in the tables (ACPI 6.5, 5.2).
const RSDP_LENGTH = 36;
const RSDP_REVISION = 15;
const RSDP_RSDT = 16;
const RSDP_XSDT = 24;
const HEADER_LENGTH = 36;
const FADT_DSDT = 40;
const FADT_X_DSDT = 140;
const MAX_TABLE_LENGTH = 1 << 20;

/** "LNRO0005", the ID of a VirtIO MMIO device. */
const HARDWARE_ID = Uint8Array.of(0x4c, 0x4e, 0x52, 0x4f, 0x30, 0x30, 0x30, 0x35);

// Resource descriptors (6.4.3): the tag, and the length of what follows it.
const MEMORY32_FIXED = Uint8Array.of(0x86, 9, 0);
const EXTENDED_INTERRUPT = Uint8Array.of(0x89, 6, 0);
const INTERRUPT_EDGE = 1 << 1;
const INTERRUPT_ACTIVE_LOW = 1 << 2;

const viewOf = (b: Uint8Array): DataView => new DataView(b.buffer, b.byteOffset, b.length);

/** @param root The address of the RSDP. */
export function acpiSlots(firmware: Firmware, root: number): MmioSlot[] {
  const dsdt = findDsdt(firmware, root);
  if (!dsdt) return [];
  const view = viewOf(dsdt);
  const find = (needle: Uint8Array, from: number, to: number): number =>
    firmware.find(dsdt, from, to - from, needle);

  const slots: MmioSlot[] = [];
  for (let at = find(HARDWARE_ID, 0, dsdt.length); at >= 0;) {
    const next = find(HARDWARE_ID, at + 1, dsdt.length);
    const end = next < 0 ? dsdt.length : next;
    const memory = find(MEMORY32_FIXED, at, end);
    const interrupt = find(EXTENDED_INTERRUPT, at, end);
    if (memory >= 0 && memory + 12 <= end) {
      const line = (): InterruptLine | null =>
        interrupt >= 0 && interrupt + 9 <= end ? readLine(view, interrupt) : null;
      slots.push({ address: view.getUint32(memory + 4, true), line });
    }
    at = next;
  }
  return topDown(slots);
}

function readLine(view: DataView, descriptor: number): InterruptLine {
  const flags = view.getUint8(descriptor + 3);
  return {
    number: view.getUint32(descriptor + 5, true),
    levelTriggered: !(flags & INTERRUPT_EDGE),
    activeLow: (flags & INTERRUPT_ACTIVE_LOW) !== 0,
  };
}

function findDsdt(firmware: Firmware, root: number): Uint8Array | null {
  const readTable = (address: number, signature: string): Uint8Array | null => {
    if (address === 0) return null;
    const header = firmware.readPhysical(address, 8);
    const length = viewOf(header).getUint32(4, true);
    const named = String.fromCharCode(...header.subarray(0, 4)) === signature;
    const sound = length >= HEADER_LENGTH && length <= MAX_TABLE_LENGTH;
    return named && sound ? firmware.readPhysical(address, length) : null;
  };

  const rsdp = firmware.readPhysical(root, RSDP_LENGTH);
  const xsdt = rsdp[RSDP_REVISION] >= 2 ? readTable(pointer(rsdp, RSDP_XSDT, 8), 'XSDT') : null;
  const index = xsdt ?? readTable(pointer(rsdp, RSDP_RSDT, 4), 'RSDT');
  const width = xsdt ? 8 : 4;
  for (let at = HEADER_LENGTH; index && at < index.length; at += width) {
    const fadt = readTable(pointer(index, at, width), 'FACP');
    if (fadt)
      return readTable(pointer(fadt, FADT_X_DSDT, 8) || pointer(fadt, FADT_DSDT, 4), 'DSDT');
  }
  return null;
}

/** 0 if the table is too short to have the field. */
function pointer(table: Uint8Array, offset: number, width: 4 | 8): number {
  if (offset + width > table.length) return 0;
  const view = viewOf(table);
  return width === 4 ? view.getUint32(offset, true) : Number(view.getBigUint64(offset, true));
}
