import fc from 'fast-check';
import { expect, test } from 'vitest';
import { acpiSlots } from '../../../../src/guest/devices/acpi.js';

const [RSDP, INDEX, OTHER, FADT, DSDT] = [0x100, 0x200, 0x300, 0x400, 0x600];

/** A device as AML has it: the hardware ID, then a template of memory and an interrupt. */
function device(address: number, line: number, flags: number) {
  const template = Buffer.from(
    '86090001' + '00000000' + '00020000' + '8906000001000000007900',
    'hex',
  );
  template.writeUInt32LE(address, 4);
  template[15] = flags;
  template.writeUInt32LE(line, 17);
  return Buffer.concat([Buffer.from('\x08_HID\rLNRO0005\0\x08_CRS\x11\x1a\n\x17'), template]);
}

function memoryWith(revision: 0 | 2, ...devices: Buffer[]) {
  const memory = Buffer.alloc(0x800);
  const table = (at: number, signature: string, length: number) => {
    memory.write(signature, at);
    memory.writeUInt32LE(length, at + 4);
  };
  const width = revision ? 8 : 4;
  memory[RSDP + 15] = revision;
  memory.writeUInt32LE(INDEX, RSDP + (revision ? 24 : 16));
  table(INDEX, revision ? 'XSDT' : 'RSDT', 36 + 2 * width);
  memory.writeUInt32LE(OTHER, INDEX + 36);
  memory.writeUInt32LE(FADT, INDEX + 36 + width);
  table(OTHER, 'APIC', 36);
  table(FADT, 'FACP', revision ? 276 : 116);
  memory.writeUInt32LE(DSDT, FADT + (revision ? 140 : 40));
  table(DSDT, 'DSDT', 36 + Buffer.concat(devices).copy(memory, DSDT + 36));
  return memory;
}

function slotsIn(memory: Buffer) {
  const firmware = {
    readPhysical: (address: number, length: number) => {
      const copy = new Uint8Array(length);
      copy.set(memory.subarray(address, address + length));
      return copy;
    },
    find: (bytes: Uint8Array, offset: number, length: number, needle: Uint8Array) =>
      Buffer.from(bytes.buffer, 0, offset + length).indexOf(needle, offset),
  };
  return acpiSlots(firmware, RSDP).map(({ address, line }) => ({ address, ...line() }));
}

test.each([0, 2] as const)('finds devices through an RSDP of revision %i, top down', (revision) => {
  expect(
    slotsIn(memoryWith(revision, device(0xfeb0_0000, 24, 1), device(0xfeb0_0200, 5, 7))),
  ).toEqual([
    { address: 0xfeb0_0200, number: 5, levelTriggered: false, activeLow: true },
    { address: 0xfeb0_0000, number: 24, levelTriggered: true, activeLow: false },
  ]);
});

test('makes no device up out of damaged tables', () => {
  const damage = fc.array(
    fc.tuple(fc.constantFrom(RSDP, INDEX, FADT, DSDT), fc.nat(150), fc.nat(255)),
  );
  fc.assert(
    fc.property(damage, (changes) => {
      const memory = memoryWith(2, device(0xfeb0_0000, 24, 1));
      for (const [table, offset, value] of changes) memory[table + offset] = value;
      expect(slotsIn(memory).length).toBeLessThanOrEqual(1);
    }),
    { seed: 1, numRuns: 500 },
  );
});
