import { beforeAll, expect, test } from 'vitest';
import { boot, buildFile } from '../../support/index.js';

let image: string;
beforeAll(async () => void (image = await buildFile('images/raw-frames/main.ts')));

test('the example sends a frame and receives the answer', async () => {
  const vm = await boot(image);
  expect(await vm.exited).toBe(0);
  expect(vm.stdout).toMatch(/52:54:00:12:34:56 asks who has 10.0.2.2\n52:55:0a:00:02:02 has it\n/);
});

test('a device on the command line that is not there is named and left out', async () => {
  const vm = await boot(image, { append: 'virtio_mmio.device=4K@0xd0000000:5' });
  expect(await vm.exited).toBe(0);
  expect(vm.stderr).toContain('the device at MMIO 0xd0000000 is not a VirtIO device');
});

test('a malformed device on the command line stops the boot and shows the form', async () => {
  const vm = await boot(image, { append: 'virtio_mmio.device=0xd0000000' });
  expect(await vm.exited).toBe(1);
  expect(vm.stderr).toContain('the form is virtio_mmio.device=<size>@<address>:<interrupt>');
});
