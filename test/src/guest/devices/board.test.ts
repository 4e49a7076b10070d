// The device trees are QEMU's own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { Board } from '../../../../src/guest/devices/board.js';
import { DeviceTree, DeviceTreeError } from '../../../../src/guest/devices/device-tree.js';
import { describeNeeding, run, temporaryFolder } from '../../../support/index.js';

async function dumpTree(arch: string) {
  const file = join(temporaryFolder(), 'virt.dtb');
  await run([
    `qemu-system-${arch}`,
    '-M',
    `virt,dumpdtb=${file}`,
    '-nodefaults',
    '-display',
    'none',
  ]);
  const blob = readFileSync(file);
  return blob.subarray(0, blob.readUInt32BE(12) + blob.readUInt32BE(32));
}

function describeBoard(blob: Uint8Array) {
  const board = new Board(new DeviceTree(blob));
  const slots = board.mmioSlots().map(({ address, line }) => ({ address, ...line() }));
  const hosts = board.pciHosts().map((host) => ({
    ...host,
    // INTA of slots 0 to 4.
    lines: [0, 1, 2, 3, 4].map((slot) => host.lineOf!(slot << 3, 1)?.number),
  }));
  return { slots, hosts };
}

describeNeeding(
  { commands: ['qemu-system-aarch64', 'qemu-system-riscv64'] },
  'a virt board',
  () => {
    let arm: Buffer, riscv: Buffer;
    beforeAll(async () => {
      arm = await dumpTree('aarch64');
      riscv = await dumpTree('riscv64');
    });

    test('of aarch64 has its slots and its PCI host on a GIC', () => {
      const { slots, hosts } = describeBoard(arm);
      expect(slots.length).toBe(32);
      expect(slots[0]).toMatchObject({ address: 0x0a00_3e00, number: 79, levelTriggered: false });
      expect(hosts).toMatchObject([
        { address: 0x40_1000_0000, lastBus: 255, lines: [35, 36, 37, 38, 35] },
      ]);
      expect(hosts[0].windows!.slice(0, 2)).toEqual([
        { space: 'io', busAddress: 0, address: 0x3eff_0000, length: 0x10000 },
        { space: 'memory', busAddress: 0x1000_0000, address: 0x1000_0000, length: 0x2eff_0000 },
      ]);
    });

    test('of riscv64 has them on a PLIC', () => {
      const { slots, hosts } = describeBoard(riscv);
      expect(slots.length).toBe(8);
      expect(slots[0]).toMatchObject({ address: 0x1000_8000, number: 8, levelTriggered: true });
      expect(hosts).toMatchObject([{ address: 0x3000_0000, lines: [32, 33, 34, 35, 32] }]);
    });

    test('whose tree is cut short is refused', () => {
      expect(() => describeBoard(arm.subarray(0, 2000))).toThrow(/device tree is malformed/);
      expect(() => describeBoard(new Uint8Array(3))).toThrow(/its magic number is wrong/);
    });

    test('whose tree is damaged is read or refused, with no other error and no hang', () => {
      const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 2, 3, 9, 0x80, 0xff)));
      fc.assert(
        fc.property(fc.constantFrom(arm, riscv), damage, (tree, changes) => {
          const blob = Buffer.from(tree);
          for (const [offset, value] of changes) blob[offset % blob.length] = value;
          try {
            describeBoard(blob);
          } catch (error) {
            expect(error).toBeInstanceOf(DeviceTreeError);
          }
        }),
        { seed: 1, numRuns: 1000 },
      );
    });
  },
);
