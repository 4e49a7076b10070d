// Finds programs on PATH, and knows which system package provides each one that we run.
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

interface PackageManager {
  readonly install: readonly [string, ...string[]];
  /** Run first, because a fresh machine has no package lists. */
  readonly refresh?: readonly string[];
  readonly needsRoot: boolean;
  /** The packages of those programs whose package has another name. */
  readonly packages: Partial<Record<string, string>>;
}

const qemuPackages = (x86: string, arm: string, riscv: string): Record<string, string> => ({
  'qemu-system-x86_64': x86,
  'qemu-system-aarch64': arm,
  'qemu-system-riscv64': riscv,
});

const PACKAGE_MANAGERS: readonly PackageManager[] = [
  {
    install: ['apt-get', 'install', '-y', '--no-install-recommends'],
    refresh: ['apt-get', 'update'],
    needsRoot: true,
    packages: {
      // Later releases move riscv64 out of qemu-system-misc; all of them provide this name.
      ...qemuPackages('qemu-system-x86', 'qemu-system-arm', 'qemu-system-riscv64'),
      ip: 'iproute2',
      ping: 'iputils-ping',
    },
  },
  {
    install: ['dnf', 'install', '-y'],
    needsRoot: true,
    packages: {
      ...qemuPackages('qemu-system-x86-core', 'qemu-system-aarch64-core', 'qemu-system-riscv-core'),
      ip: 'iproute',
      ping: 'iputils',
    },
  },
  {
    install: ['pacman', '-S', '--needed', '--noconfirm'],
    needsRoot: true,
    packages: {
      ...qemuPackages('qemu-system-x86', 'qemu-system-aarch64', 'qemu-system-riscv'),
      ip: 'iproute2',
      ping: 'iputils',
    },
  },
  { install: ['apk', 'add'], needsRoot: true, packages: { ip: 'iproute2', ping: 'iputils' } },
  {
    install: ['brew', 'install'],
    needsRoot: false,
    packages: qemuPackages('qemu', 'qemu', 'qemu'),
  },
];

export function isInstalled(program: string): boolean {
  const folders = program.includes('/') ? ['.'] : (process.env.PATH ?? '').split(delimiter);
  return folders.some((folder) => {
    try {
      accessSync(resolve(folder, program), constants.X_OK);
      return statSync(resolve(folder, program)).isFile();
    } catch {
      return false;
    }
  });
}

export interface InstallPlan {
  readonly commands: readonly (readonly string[])[];
  /** Whether the commands need rights that this process lacks, and so begin with `sudo`. */
  readonly usesSudo: boolean;
  /** The commands as one line for a shell. */
  readonly text: string;
}

/** How this system installs the given programs, or null if its package manager is unknown. */
export function installPlan(programs: readonly string[]): InstallPlan | null {
  const manager = PACKAGE_MANAGERS.find(({ install }) => isInstalled(install[0]));
  if (!manager) return null;
  const packages = new Set(programs.map((program) => manager.packages[program] ?? program));
  const usesSudo = manager.needsRoot && process.getuid?.() !== 0;
  const commands = [
    ...(manager.refresh ? [manager.refresh] : []),
    [...manager.install, ...packages],
  ].map((command) => (usesSudo ? ['sudo', ...command] : command));
  return { commands, usesSudo, text: commands.map((command) => command.join(' ')).join(' && ') };
}

export function missingProgramsMessage(programs: readonly string[]): string {
  const plan = installPlan(programs);
  const [verb, pronoun] = programs.length === 1 ? ['is', 'it'] : ['are', 'them'];
  const advice = plan
    ? `Install ${pronoun} with:\n  ${plan.text}`
    : `Install ${pronoun} with your system's package manager. QEMU must be 7.2 or later.`;
  return `${programs.join(', ')} ${verb} not installed. ${advice}`;
}
