import { expect, test } from 'vitest';
import type { VmOptions } from '../../../../src/host/vm/options.js';
import { qemuCommand } from '../../../../src/host/vm/qemu-command.js';

const line = (options: VmOptions, arch: 'x86_64' | 'aarch64' = 'x86_64') =>
  qemuCommand('a.elf', arch, 'tcg', options).join(' ');

test('an emulated machine has room for a second processor, so that QEMU keeps barriers', () => {
  expect(line({})).toContain('-accel tcg -smp 1,maxcpus=2');
});

test.each(['kvm', 'hvf'] as const)('%s falls back on emulation', (accelerator) => {
  expect(qemuCommand('a.elf', 'x86_64', accelerator, {}).join(' ')).toContain(
    `-accel ${accelerator} -accel tcg`,
  );
});

test('an accelerated machine asks only for a processor that QEMU 7.2 knows', () => {
  expect(qemuCommand('a.elf', 'aarch64', 'kvm', {}).join(' ')).toContain('-cpu max');
  expect(qemuCommand('a.elf', 'riscv64', 'kvm', {})).not.toContain('-cpu');
});

test.each(['dhcp', '0.0.0.0::::name'])('with ip=%s, ports go to the leased address', (ip) => {
  expect(line({ ip, ports: ['8080:80'] })).toContain('hostfwd=tcp:127.0.0.1:8080-:80');
});

test('the transport picks the machine, and the machine the transport', () => {
  expect(line({ transport: 'pci' })).toMatch(/-machine q35 .*virtio-net-pci/);
  expect(line({ machine: 'pc' })).toContain('virtio-net-pci');
  expect(line({})).toMatch(/-machine microvm.*force-legacy=false .*virtio-net-device/);
  expect(line({ transport: 'pci' }, 'aarch64')).toMatch(/-machine virt .*virtio-net-pci/);
});

test.each(['-append', '--append'])("the user's %s adds to the kernel command line", (flag) => {
  const command = line({ ip: 'dhcp', qemuArgs: ['-S', flag, 'a b', '-s'] });
  expect(command.match(/-append/g)).toHaveLength(1);
  expect(command).toMatch(/-append ip=dhcp a b .* -S -s$/);
});

test('a comma in a value does not start another QEMU option', () => {
  const command = line({ tap: 'a,script=b', pcap: 'c,d.pcap' });
  expect(command).toContain('ifname=a,,script=b,');
  expect(command).toContain('file=c,,d.pcap');
});

test.each<[VmOptions, string]>([
  [{ machine: 'virt' }, 'no machine "virt" for x86_64. Choose microvm, q35 or pc'],
  [{ machine: 'microvm', transport: 'pci' }, 'microvm has no "pci" transport'],
  [{ memory: 1 }, 'from 4 up, not 1'],
  [{ memory: 0.5 }, 'whole number of megabytes'],
  [{ tap: 'tap0', ports: [80] }, 'cannot be forwarded over a TAP device'],
  [{ ip: '10.0.0.1', ports: [80] }, "outside QEMU's user network"],
  [{ ip: '10.0.0.1 barenet.profile=1' }, 'may not hold spaces'],
  [{ env: { 'A=B': 'c' } }, 'cannot be the name of a variable'],
  [{ env: { KEY: 'x'.repeat(4000) } }, 'when the image is built'],
])('options that cannot work are refused (%#)', (options, reason) => {
  expect(() => line(options)).toThrow(reason);
});
