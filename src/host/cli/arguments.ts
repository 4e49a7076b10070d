// Reads the command line into what `build` and `run` need, or says what is wrong with it.
import { parseArgs } from 'node:util';
import { ARCHES, type Arch } from '../image/index.js';
import type { VmOptions } from '../vm/options.js';
import { parsePortForward } from '../vm/port-forward.js';
import { UsageError } from './usage.js';

export interface ProgramArguments {
  readonly file: string;
  readonly arch?: Arch;
  readonly assets?: string;
  readonly env: readonly string[];
  readonly envFiles: readonly string[];
}

export interface BuildArguments extends ProgramArguments {
  readonly output?: string;
}

export interface RunArguments extends ProgramArguments {
  readonly watch: boolean;
  readonly printCommand: boolean;
  readonly vm: VmOptions;
}

const PROGRAM_OPTIONS = {
  arch: { type: 'string' },
  assets: { type: 'string' },
  env: { type: 'string', short: 'e', multiple: true },
  'env-file': { type: 'string', multiple: true },
} as const;

const BUILD_OPTIONS = { ...PROGRAM_OPTIONS, output: { type: 'string', short: 'o' } } as const;

const RUN_OPTIONS = {
  ...PROGRAM_OPTIONS,
  port: { type: 'string', short: 'p', multiple: true },
  watch: { type: 'boolean', short: 'w' },
  memory: { type: 'string', short: 'm' },
  machine: { type: 'string' },
  transport: { type: 'string' },
  tap: { type: 'string' },
  ip: { type: 'string' },
  pcap: { type: 'string' },
  profile: { type: 'string' },
  'print-command': { type: 'boolean' },
} as const;

/** In megabytes. The kernel alone starts in less, but not with the guest's runtime. */
const LEAST_MEMORY = 8;

const ARCH_ALIASES = new Map<string, Arch>([
  ['amd64', 'x86_64'],
  ['x64', 'x86_64'],
  ['x86-64', 'x86_64'],
  ['arm64', 'aarch64'],
]);

export function parseBuildArguments(args: string[]): BuildArguments {
  const { values, positionals } = explained(() =>
    parseArgs({ args, options: BUILD_OPTIONS, allowPositionals: true }),
  );
  return { ...programArguments(positionals, values), output: values.output };
}

export function parseRunArguments(all: string[]): RunArguments {
  const end = all.includes('--') ? all.indexOf('--') : all.length;
  // parseArgs has no optional values.
  const args = all
    .slice(0, end)
    .map((arg) => (arg === '--profile' ? '--profile=barenet.cpuprofile' : arg));
  const { values, positionals } = explained(() =>
    parseArgs({ args, options: RUN_OPTIONS, allowPositionals: true }),
  );
  const { watch = false, 'print-command': printCommand = false, tap, ip, pcap, profile } = values;
  if (printCommand && (watch || profile !== undefined)) {
    throw new UsageError(
      `--print-command cannot be combined with ${watch ? '--watch' : '--profile'}.`,
    );
  }
  const vm: VmOptions = {
    // Whether these two suit the image's processor is checked once that is known.
    machine: oneOf('--machine', ['microvm', 'q35', 'pc', 'virt'], values.machine),
    transport: oneOf('--transport', ['mmio', 'pci'], values.transport),
    memory: values.memory === undefined ? undefined : parseMemory(values.memory),
    ports: values.port?.map(checkPort),
    qemuArgs: all.slice(end + 1),
    tap,
    ip,
    pcap,
    profile,
  };
  return { ...programArguments(positionals, values), watch, printCommand, vm };
}

function programArguments(
  positionals: string[],
  values: { arch?: string; assets?: string; env?: string[]; 'env-file'?: string[] },
): ProgramArguments {
  if (positionals.length === 0) throw new UsageError('Name a program, such as server.ts.');
  if (positionals.length > 1) {
    throw new UsageError(
      `Expected one program, but got ${positionals.map((p) => `"${p}"`).join(' and ')}.`,
    );
  }
  return {
    file: positionals[0],
    arch:
      ARCH_ALIASES.get(values.arch?.toLowerCase() ?? '') ?? oneOf('--arch', ARCHES, values.arch),
    assets: values.assets,
    env: values.env ?? [],
    envFiles: values['env-file'] ?? [],
  };
}

function oneOf<Name extends string>(
  option: string,
  names: readonly Name[],
  text?: string,
): Name | undefined {
  if (text === undefined) return undefined;
  const name = names.find((known) => known === text.toLowerCase());
  if (!name) throw new UsageError(`${option} is one of ${names.join(', ')}, not "${text}".`);
  return name;
}

function checkPort(text: string): string {
  try {
    parsePortForward(text);
    return text;
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

function parseMemory(text: string): number {
  const [, count, unit = 'm'] =
    /^(\d+(?:\.\d+)?) ?(?:([mg])(?:i?b)?)?$/.exec(text.toLowerCase()) ?? [];
  const megabytes = Math.round(Number(count) * (unit === 'g' ? 1024 : 1));
  if (!(megabytes > 0))
    throw new UsageError(`--memory is a size such as 128, 512M or 2G, not "${text}".`);
  if (megabytes < LEAST_MEMORY) {
    throw new UsageError(
      `--memory ${text} is ${megabytes} MB, and no guest boots in less than ${LEAST_MEMORY}.`,
    );
  }
  return megabytes;
}

/** Gives the errors of `parseArgs` as usage errors. */
export function explained<Result>(parse: () => Result): Result {
  try {
    return parse();
  } catch (error) {
    // The sentences after the first give advice about `--` that does not hold here.
    throw new UsageError(`${(error as Error).message.split(/\.(?:\s|$)/)[0]}.`);
  }
}
