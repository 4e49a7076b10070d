import { expect, test } from 'vitest';
import { parseBuildArguments, parseRunArguments } from '../../../../src/host/cli/arguments.js';
import { UsageError } from '../../../../src/host/cli/usage.js';

test('what follows -- goes to QEMU unread', () => {
  const { file, vm } = parseRunArguments(['-p', '80', 'a.ts', '--', '-m', '1', '--profile']);
  expect(file).toBe('a.ts');
  expect(vm).toMatchObject({
    ports: ['80'],
    qemuArgs: ['-m', '1', '--profile'],
    profile: undefined,
  });
});

test('--profile does not take the program for its file', () => {
  expect(parseRunArguments(['--profile', 'a.ts']).vm.profile).toBe('barenet.cpuprofile');
  expect(parseRunArguments(['--profile=b', 'a.ts']).vm.profile).toBe('b');
});

test.each([
  ['64', 64],
  ['512M', 512],
  ['1.5g', 1536],
  ['2GiB', 2048],
])('--memory %s is %i MB', (text, megabytes) => {
  expect(parseRunArguments(['a.ts', '-m', text]).vm.memory).toBe(megabytes);
});

test("a processor can go by Node's or Go's name for it", () => {
  expect(parseBuildArguments(['a.ts', '--arch', 'arm64']).arch).toBe('aarch64');
  expect(parseBuildArguments(['a.ts', '--arch', 'amd64']).arch).toBe('x86_64');
});

test.each([
  [[], 'Name a program'],
  [['a.ts', 'b.ts'], 'got "a.ts" and "b.ts"'],
  [['a.ts', '--prot', '80'], /^Unknown option '--prot'\.$/],
  [['a.ts', '--tap'], 'argument missing'],
  [['a.ts', '--memory', 'lots'], 'not "lots"'],
  [['a.ts', '--memory', '1'], 'is 1 MB, and no guest boots'],
  [['a.ts', '--machine', 'isapc'], 'one of microvm, q35, pc, virt, not "isapc"'],
  [['a.ts', '--transport', 'ccw'], 'one of mmio, pci, not "ccw"'],
  [['a.ts', '-p', '80:http'], 'Cannot forward "80:http"'],
  [['a.ts', '--arch', 'mips'], 'not "mips"'],
  [['a.ts', '--watch', '--print-command'], 'cannot be combined'],
])('%j is refused', (args, message) => {
  expect(() => parseRunArguments(args)).toThrow(message);
  expect(() => parseRunArguments(args)).toThrow(UsageError);
});
