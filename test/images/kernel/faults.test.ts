import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { readElf } from '../../../src/host/image/elf.js';
import { ARCHES, ensureKernel, type Arch } from '../../../src/host/image/index.js';
import { bootBare, overwrite, symbolAddress, type BareOptions, type Program } from './bare.js';

const EXIT_PANIC = 70;

/** Machine code, in hexadecimal, to put in place of a binding. */
const CODE: Record<Arch, Record<string, string>> = {
  x86_64: {
    illegal: '0f0b', // ud2
    jumpToStack: 'ffe4', // jmp *%rsp
    pushForEver: '50ebfd', // 1: push %rax; jmp 1b
    systemCall: 'b8270000000f05', // mov $39, %eax; syscall
  },
  aarch64: {
    illegal: '00000000', // udf
    jumpToStack: 'e003009100001fd6', // mov x0, sp; br x0
    pushForEver: 'e00f1ff8ffffff17', // 1: str x0, [sp, #-16]!; b 1b
    systemCall: 'e80480d2010000d4', // mov x8, #39; svc #0
  },
  riscv64: {
    illegal: '0000', // unimp
    jumpToStack: '0281', // jr sp
    pushForEver: '411106e0f5bf', // 1: addi sp, sp, -16; sd ra, (sp); j 1b
  },
};

describe.each(ARCHES)('on %s', (arch) => {
  async function panicOf(program: Program<unknown>, options: BareOptions = {}) {
    const vm = await bootBare(program, { arch, ...options });
    expect(await vm.exited).toBe(EXIT_PANIC);
    return vm.stderr;
  }
  const running = (code: string) =>
    panicOf((kernel) => kernel.barrier(), { patch: overwrite(arch, 'barrier', CODE[arch][code]) });

  test('the null page is unmapped, and the report names the C and JavaScript functions', async () => {
    const report = await panicOf(function culprit(kernel) {
      return kernel.readRegister(8, 4) + 1;
    });
    expect(report).toMatch(
      /^barenet: panic: page fault reading 0x8 \(the null page\)\n +at read_register\+0x\w+ \(pc 0x\w+\)\n +at readRegister \(native\)\n +at culprit \(program\.js:1\)\n/,
    );
  });

  test('code is not writable, even after it is mapped as a device', async () => {
    const input = (await symbolAddress(arch, 'barrier')) & ~3;
    const report = await panicOf(
      (kernel, address: number) => {
        kernel.mapDevice(address >>> 0, 4);
        kernel.writeRegister(address >>> 0, 4, 0);
      },
      { input },
    );
    expect(report).toContain(`page fault writing 0x${(input >>> 0).toString(16)} (code)`);
  });

  test('data is not executable', async () => {
    expect(await running('jumpToStack')).toMatch(/page fault executing 0x\w+ \(data\)/);
  });

  test('native code that overflows the stack meets a guard page', async () => {
    expect(await running('pushForEver')).toMatch(/writing 0x\w+ \(the stack's guard page\)/);
  });

  test('an illegal instruction is reported with its place', async () => {
    expect(await running('illegal')).toMatch(/illegal instruction\n +at barrier\+0x0 /);
  });

  if (CODE[arch].systemCall) {
    test('a system call is a panic that gives its number', async () => {
      expect(await running('systemCall')).toMatch(/stray system call 39.*\n +at barrier\+/);
    });
  } else {
    // An `ecall` goes to the firmware, so the kernel cannot catch one.
    test('the one ecall is the call of the firmware', async () => {
      const code = readElf(readFileSync(await ensureKernel(arch)))!.segments[0].data;
      let calls = 0;
      for (let at = 0; at + 4 <= code.length; at += (code[at] & 3) === 3 ? 4 : 2) {
        if (code.readUInt32LE(at) === 0x73) calls++;
      }
      expect(calls).toBe(1);
    });
  }
});

test('too little memory stops the boot with the amount that is needed', async () => {
  const vm = await bootBare(() => {}, { memory: 5 });
  expect(await vm.exited).toBe(EXIT_PANIC);
  expect(vm.stderr).toMatch(/too little memory: this image needs at least \d+ MB/);
});

test('an error that nothing catches is printed with its line, and fails the run', async () => {
  const vm = await bootBare('function thrower() {\n\n throw new TypeError("oops");\n}');
  expect(await vm.exited).toBe(1);
  expect(vm.stderr).toMatch(/^Uncaught TypeError: oops\n +at thrower \(program\.js:3:\d+\)/);
});
