// `node:os`.
import { formatIp } from '../../../netstack/wire/ip-address.js';
import { kernel } from '../kernel.js';
import { stack } from '../machine.js';
import { hostname } from '../network/configure.js';
import { ERRNO } from './errors.js';
import { missing } from './unsupported.js';

function netmask(family: 4 | 6, prefixLength: number): string {
  const width = family === 4 ? 32 : 128;
  const mask = BigInt.asUintN(width, -1n << BigInt(width - prefixLength));
  return formatIp(family === 4 ? Number(mask) | 0 : mask);
}

function networkInterfaces(): Record<string, object[]> {
  const interfaces: Record<string, object[]> = {};
  for (const { name, mac, loopback } of stack.links.list()) {
    for (const { ip, family, prefixLength } of stack.addresses.list(name)) {
      (interfaces[name] ??= []).push({
        address: ip,
        netmask: netmask(family, prefixLength),
        family: `IPv${family}`,
        mac,
        internal: loopback,
        cidr: `${ip}/${prefixLength}`,
      });
    }
  }
  return interfaces;
}

function freemem(): number {
  const { total, used } = kernel.heap();
  return total - used;
}

export default {
  ...missing('os', 'getPriority loadavg setPriority userInfo'),
  EOL: '\n',
  constants: { errno: ERRNO, signals: { SIGINT: 2 } },
  arch: (): string => process.arch,
  availableParallelism: (): number => 1,
  cpus: (): object[] => [{ model: kernel.boot.arch }],
  endianness: (): string => 'LE',
  freemem,
  homedir: (): string => '/',
  hostname: (): string => hostname,
  machine: (): string => kernel.boot.arch,
  networkInterfaces,
  platform: (): string => process.platform,
  release: (): string => '',
  tmpdir: (): string => '/tmp',
  totalmem: (): number => kernel.boot.memory,
  type: (): string => 'barenet',
  uptime: (): number => kernel.now() / 1000,
  version: (): string => 'barenet',
};
