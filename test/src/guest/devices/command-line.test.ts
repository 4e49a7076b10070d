import { expect, test } from 'vitest';
import { commandLineSlots } from '../../../../src/guest/devices/command-line.js';

test("reads devices as Firecracker and QEMU name them, in the line's order", () => {
  const slots = commandLineSlots(
    'pci=off virtio_mmio.device=4K@0xd0001000:6 virtio_mmio.device=512@0x100000000:12:3 ip=off',
  );
  expect(slots.map(({ address, line }) => [address, line()!.number])).toEqual([
    [0xd000_1000, 6],
    [0x1_0000_0000, 12],
  ]);
});

test('ignores a word that only contains the name', () => {
  expect(commandLineSlots('barenet.env=virtio_mmio.device=x')).toEqual([]);
});

test.each(['', '4K@0xd0000000', '0xd0000000:5', '4K@0xd0000001:5', `4K@0x${'f'.repeat(15)}0:5`])(
  'refuses "%s" and shows the form',
  (value) => {
    expect(() => commandLineSlots(`virtio_mmio.device=${value}`)).toThrow(/malformed: the form is/);
  },
);
