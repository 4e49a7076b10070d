import { describe, expect, test } from 'vitest';
import { ARCHES, ensureKernel, type Arch } from '../../../src/host/image/index.js';
import { attempt } from '../../support/index.js';
import { bareImage, bootBare, inKernel, type BareOptions } from './bare.js';

const MB = 2 ** 20;
const extra = (...qemuArgs: string[]) => ({ qemuArgs });

const MACHINES: [string, BareOptions][] = [
  ['microvm with 32 MB', { memory: 32 }],
  ['microvm without ACPI', extra('-machine', 'acpi=off')],
  ['microvm without a PIT or a PIC', extra('-machine', 'pit=off,pic=off')],
  ['q35 with 8 GB', { machine: 'q35', memory: 8192 }],
  ['pc', { machine: 'pc', memory: 32 }],
  ['aarch64 with GIC 2 and 32 MB', { arch: 'aarch64', memory: 32 }],
  [
    'aarch64 with GIC 3 and 8 GB, entered at EL2',
    { arch: 'aarch64', memory: 8192, ...extra('-machine', 'gic-version=3,virtualization=on') },
  ],
  ['riscv64 with 32 MB', { arch: 'riscv64', memory: 32 }],
  ['riscv64 with 8 GB', { arch: 'riscv64', memory: 8192 }],
];

test.each(MACHINES)('%s has its memory, clocks, timer and console', async (_, options) => {
  const started = Date.now();
  const vm = await bootBare(
    (kernel) => {
      const say = (text: string) => kernel.writeConsole(kernel.encode(text, 0));
      const early = [0.05, 1, 30].filter((delay) => {
        const deadline = kernel.now() + delay;
        while (kernel.sleep(deadline) !== 0);
        return kernel.now() < deadline;
      });
      // Each byte of input wakes a sleep without end, and is answered with the time.
      const typed = [];
      say('waiting\n');
      while (typed.length < 2) {
        if (kernel.sleep(Infinity) !== 1) throw new Error('woken by something else');
        for (let byte; (byte = kernel.readConsole()) >= 0;) {
          say(`time ${typed.push(byte)}: ${kernel.now()}\n`);
        }
      }
      // The greatest array lands in the greatest range of RAM, which may be above 4 GiB.
      const bytes = new Uint8Array(
        kernel.allocateDma(kernel.boot.memory > 2 ** 32 ? 4096 : 2 ** 24),
      );
      const { commandLine, memory } = kernel.boot;
      const heap = kernel.heap().total;
      const address = kernel.addressOf(bytes);
      return { early, typed, commandLine, memory, heap, address, date: Date.now() };
    },
    { ...options, append: 'some=words' },
  );

  await vm.waitFor(/waiting/);
  const ask = async (turn: number) => {
    const before = performance.now();
    vm.interrupt();
    const guest = Number((await vm.waitFor(new RegExp(`time ${turn}: (.*)\n`)))[1]);
    return { before, guest, after: performance.now() };
  };
  const first = await ask(1);
  await new Promise((resolve) => setTimeout(resolve, 200));
  const second = await ask(2);
  // However slow the host is, each reading was taken between its question and its answer.
  expect(second.guest - first.guest).toBeGreaterThan((second.before - first.after) * 0.985);
  expect(second.guest - first.guest).toBeLessThan((second.after - first.before) * 1.015);

  expect(await vm.exited).toBe(0);
  const seen = JSON.parse(/^=(.*)$/m.exec(vm.stdout)![1]);
  expect(seen).toMatchObject({ early: [], typed: [3, 3] });
  expect(seen.commandLine).toContain('some=words');
  expect(seen.memory / MB).toBeGreaterThan((options.memory ?? 128) - 1);
  expect(seen.heap / MB).toBeGreaterThan((options.memory ?? 128) - 7);
  expect(seen.address % 4096).toBe(0);
  expect(seen.date).toBeGreaterThan(started - 2000);
  expect(seen.date).toBeLessThan(Date.now() + 2000);
});

test('memory and devices above 4 GiB can be reached', async () => {
  const seen = await inKernel(
    (kernel) => {
      kernel.writeRegister(2 ** 32 + 2 ** 20, 4, 0xfeedface);
      kernel.mapDevice(2 ** 39, 4096);
      kernel.readRegister(2 ** 39, 4);
      return [...kernel.readPhysical(2 ** 32 + 2 ** 20, 4)];
    },
    { machine: 'q35', memory: 8192 },
  );
  expect(seen).toEqual([0xce, 0xfa, 0xed, 0xfe]);
});

test('a guest with nothing to do is halted', async () => {
  const vm = await bootBare((kernel) => {
    kernel.writeConsole(kernel.encode('sleeping', 0));
    kernel.sleep(kernel.now() + 3_600_000);
  });
  await vm.waitFor(/sleeping/);
  const registers = () => vm.qmp('human-monitor-command', { 'command-line': 'info registers' });
  await expect.poll(registers, { timeout: 60_000 }).toContain('HLT=1');
});

test('a level-triggered line fires again until its device is quiet', async () => {
  // The second serial port raises line 3 while its transmitter is empty and it may say so.
  const { mask, woken } = await inKernel(
    (kernel) => {
      const enableInterrupts = (bits: number) => kernel.writePort(0x2f9, 1, bits);
      const mask = kernel.routeLine(3, true, false);
      enableInterrupts(2);
      const woken = [kernel.sleep(Infinity), kernel.sleep(Infinity)];
      enableInterrupts(0);
      woken.push(kernel.sleep(kernel.now() + 5));
      enableInterrupts(2);
      return { mask, woken: [...woken, kernel.sleep(Infinity), kernel.routeLine(3, true, false)] };
    },
    { machine: 'pc', qemuArgs: ['-serial', 'null'] },
  );
  expect(woken).toEqual([mask, mask, 0, mask, mask]);
});

test('a message interrupt sets its own bit, once', async () => {
  const { masks, woken } = await inKernel((kernel) => {
    const [first, second] = [kernel.routeMessage()!, kernel.routeMessage()!];
    // The interrupt command register makes the processor send the message to itself.
    kernel.writeRegister(0xfee00300, 4, 0x44000 | second.data);
    return { masks: [first.mask, second.mask], woken: [kernel.sleep(Infinity), kernel.sleep(0)] };
  });
  expect(masks).toEqual([2, 4]);
  expect(woken).toEqual([4, 0]);
});

test.each([
  ['x86_64', 'max', true],
  ['x86_64', 'qemu64', false],
  ['aarch64', 'max', true],
  ['aarch64', 'cortex-a72', false],
] as const)('the %s processor %s says if it has randomness', async (arch, cpu, has) => {
  const seen = await inKernel(
    (kernel) => {
      const [processor, a, b] = [0, 1, 2].map(() => new Uint8Array(21));
      const has = kernel.processorRandom(processor);
      kernel.jitter(a);
      kernel.jitter(b);
      return { has, filled: new Set(processor).size > 8, jitter: new Set([...a, ...b]).size > 24 };
    },
    { arch, qemuArgs: ['-cpu', cpu] },
  );
  expect(seen).toEqual({ has, filled: has, jitter: true });
});

describe('without the runner', () => {
  const BOARDS: Record<Arch, string[]> = {
    x86_64: ['-M', 'q35'],
    aarch64: ['-M', 'virt', '-cpu', 'cortex-a72'],
    riscv64: ['-M', 'virt'],
  };
  const qemu = (arch: Arch, image: string, ...more: string[]) =>
    attempt([
      `qemu-system-${arch}`,
      ...[...BOARDS[arch], '-nodefaults', '-display', 'none', '-serial', 'stdio'],
      ...['-kernel', image, ...more],
    ]);

  test.each(ARCHES)('%s prints its exit code and powers off', async (arch) => {
    const { stdout, code } = await qemu(arch, await bareImage((k) => k.exit(3), { arch }));
    expect(stdout).toMatch(/barenet: exit code 3\n$/);
    expect(code).toBe(arch === 'riscv64' ? 3 : 0);
  });

  test.each(['pc', 'microvm'])('%s powers off without -no-reboot', async (machine) => {
    const { stdout, code } = await qemu('x86_64', await bareImage(() => 1), '-M', machine);
    expect({ stdout, code }).toEqual({ stdout: '\n=1\n', code: 0 });
  });

  test("QEMU's debug exit device gets the code", async () => {
    const image = await bareImage((kernel) => kernel.exit(3));
    expect((await qemu('x86_64', image, '-device', 'isa-debug-exit')).code).toBe(2 * 3 + 1);
  });

  test('a kernel with no program says so', async () => {
    const { stdout } = await qemu('x86_64', await ensureKernel('x86_64'));
    expect(stdout).toContain('this kernel has no program');
  });
});
