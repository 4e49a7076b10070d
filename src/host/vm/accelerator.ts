// Finds out whether this host can run a guest of some processor in hardware.
import { spawnSync } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import type { Arch } from '../image/index.js';

export type Accelerator = 'kvm' | 'hvf' | 'tcg';

const NODE_ARCHES: Partial<Record<string, Arch>> = {
  x64: 'x86_64',
  arm64: 'aarch64',
  riscv64: 'riscv64',
};
const HOST_ARCH = NODE_ARCHES[process.arch];

/** What to build for when nobody says. */
export const DEFAULT_ARCH: Arch = HOST_ARCH ?? 'x86_64';

export function findAccelerator(arch: Arch): Accelerator {
  if (arch !== HOST_ARCH) return 'tcg';
  if (process.platform === 'darwin') {
    const { stdout } = spawnSync('/usr/sbin/sysctl', ['-n', 'kern.hv_support']);
    return String(stdout).trim() === '1' ? 'hvf' : 'tcg';
  }
  try {
    accessSync('/dev/kvm', constants.R_OK | constants.W_OK);
    return 'kvm';
  } catch {
    return 'tcg';
  }
}
