// Turns options into a QEMU command line that also works when pasted into a shell.
import { isIPv4 } from 'node:net';
import type { Arch } from '../image/index.js';
import type { Accelerator } from './accelerator.js';
import { VmError } from './errors.js';
import type { VmOptions } from './options.js';
import { parsePortForward } from './port-forward.js';

type Transport = NonNullable<VmOptions['transport']>;

interface Board {
  /** The default machine comes first, and so does each machine's default transport. */
  readonly machines: ReadonlyMap<string, readonly Transport[]>;
  /** The processor to emulate, where QEMU's default will not do. */
  readonly emulatedCpu?: string;
  /** The processor to ask for with KVM or HVF. It must suit emulation too, as the fallback. */
  readonly acceleratedCpu?: string;
}

const VIRT = new Map<string, Transport[]>([['virt', ['mmio', 'pci']]]);
const BOARDS: Record<Arch, Board> = {
  x86_64: {
    machines: new Map([
      ['microvm', ['mmio']],
      ['q35', ['pci']],
      ['pc', ['pci']],
    ]),
    acceleratedCpu: 'max',
  },
  aarch64: { machines: VIRT, emulatedCpu: 'cortex-a72', acceleratedCpu: 'max' },
  // QEMU 7.2 has no `max` for RISC-V.
  riscv64: { machines: VIRT },
};

/** The id of the network back end, for QMP commands and for `qemuArgs`. */
export const NETDEV = 'net0';
const DEFAULT_MEMORY = 128;
/** With less, the firmware may hang before the kernel can say what it needs. */
const LEAST_MEMORY = 4;
/** The PVH loader copies the line into 4 KB, and `microvm` may add its devices to it. */
const MAX_COMMAND_LINE = 3_500;

export function qemuCommand(
  image: string,
  arch: Arch,
  accelerator: Accelerator,
  options: VmOptions,
): string[] {
  const { qemu = `qemu-system-${arch}`, memory = DEFAULT_MEMORY } = options;
  if (!Number.isInteger(memory) || memory < LEAST_MEMORY) {
    throw new VmError(
      `Memory is a whole number of megabytes from ${LEAST_MEMORY} up, not ${memory}.`,
    );
  }
  const { machine, transport } = chooseMachine(arch, options);
  const device = (kind: string): string =>
    `virtio-${kind}-${transport === 'pci' ? 'pci' : 'device'}`;
  const { qemuArgs, appended } = takeAppend(options.qemuArgs ?? []);
  const commandLine = kernelCommandLine(options, appended);

  // With KVM, microvm has no real-time clock unless it is asked for.
  const board = machine === 'microvm' ? 'microvm,rtc=on' : machine;

  const command = [qemu, '-machine', board, '-m', `${memory}M`].flat();
  command.push(...processorArgs(arch, accelerator));
  command.push('-nodefaults', '-no-user-config', '-no-reboot', '-display', 'none');
  command.push('-serial', 'stdio', '-kernel', image);
  if (commandLine) command.push('-append', commandLine);
  if (transport === 'mmio') command.push('-global', 'virtio-mmio.force-legacy=false');
  if (options.entropy !== false) command.push('-device', device('rng'));
  if (options.network !== false) {
    // The boot ROM is for network booting: it costs time, and some installations lack it.
    const rom = transport === 'pci' ? ',romfile=' : '';
    command.push('-netdev', backEnd(options));
    command.push('-device', `${device('net')},netdev=${NETDEV},id=nic0${rom}`);
  }
  if (options.pcap !== undefined) {
    command.push('-object', `filter-dump,id=pcap,netdev=${NETDEV},file=${escape(options.pcap)}`);
  }
  return [...command, ...qemuArgs];
}

/** QEMU heeds only its last `-append`, so one among the user's arguments must join ours. */
function takeAppend(args: readonly string[]): { qemuArgs: string[]; appended: string[] } {
  const qemuArgs: string[] = [];
  const appended: string[] = [];
  for (let i = 0; i < args.length; i++) {
    if (/^--?append$/.test(args[i]) && i + 1 < args.length) appended.push(args[++i]);
    else qemuArgs.push(args[i]);
  }
  return { qemuArgs, appended };
}

function chooseMachine(arch: Arch, options: VmOptions): { machine: string; transport: Transport } {
  const { machines } = BOARDS[arch];
  const names = [...machines.keys()];
  const { transport } = options;
  const machine =
    options.machine ??
    names.find((name) => transport && machines.get(name)?.includes(transport)) ??
    names[0];
  const transports = machines.get(machine);
  if (!transports) {
    throw new VmError(`There is no machine "${machine}" for ${arch}. Choose ${list(names)}.`);
  }
  if (transport !== undefined && !transports.includes(transport)) {
    throw new VmError(`${machine} has no "${transport}" transport. Choose ${list(transports)}.`);
  }
  return { machine, transport: transport ?? transports[0] };
}

function processorArgs(arch: Arch, accelerator: Accelerator): string[] {
  const emulated = accelerator === 'tcg';
  const cpu = emulated ? BOARDS[arch].emulatedCpu : BOARDS[arch].acceleratedCpu;
  // QEMU takes the first accelerator that works.
  const args = [...(emulated ? [] : ['-accel', accelerator]), '-accel', 'tcg'];
  if (cpu) args.push('-cpu', cpu);
  // Before 8.1, QEMU drops memory barriers when a machine can have only one emulated processor.
  return [...args, '-smp', '1,maxcpus=2'];
}

function backEnd({ tap, ports = [], pcap, ip }: VmOptions): string {
  if (tap === undefined) {
    const rules = ports
      .map(parsePortForward)
      .map(
        ({ protocol, hostAddress, hostPort, guestPort }) =>
          `,hostfwd=${protocol}:${hostAddress}:${hostPort}-${forwardTarget(ip)}:${guestPort}`,
      );
    return `user,id=${NETDEV}${rules.join('')}`;
  }
  if (ports.length > 0) {
    throw new VmError('Ports cannot be forwarded over a TAP device: use the address of the guest.');
  }
  // QEMU would record the offload header in front of each frame, which no reader expects.
  const header = pcap === undefined ? '' : ',vnet_hdr=off';
  return `tap,id=${NETDEV},ifname=${escape(tap)},script=no,downscript=no${header}`;
}

/** The guest's fixed address, or '' for QEMU's default: the first that its DHCP server gives. */
function forwardTarget(ip = ''): string {
  const [address] = ip.split(':');
  if (!isIPv4(address) || address === '0.0.0.0') return '';
  if (address.startsWith('10.0.2.')) return address;
  throw new VmError(
    `Ports cannot be forwarded to ${address}, which is outside QEMU's user network, 10.0.2.0/24.`,
  );
}

function kernelCommandLine({ ip, env = {}, append }: VmOptions, appended: string[]): string {
  const words: string[] = [];
  if (ip !== undefined) {
    if (/[\s"]/.test(ip)) throw new VmError(`The address "${ip}" may not hold spaces or quotes.`);
    words.push(`ip=${ip}`);
  }
  for (const [name, value] of Object.entries(env)) {
    if (!/^[^=]+$/.test(name)) throw new VmError(`"${name}" cannot be the name of a variable.`);
    words.push(`barenet.env=${encodeURIComponent(`${name}=${value}`)}`);
  }
  if (append) words.push(append);
  const line = [...words, ...appended].join(' ');
  if (line.length > MAX_COMMAND_LINE) {
    throw new VmError(
      `The environment takes ${line.length} bytes of the kernel command line, which holds ` +
        `${MAX_COMMAND_LINE}. Give it when the image is built instead.`,
    );
  }
  return line;
}

/** Keeps a value whole inside one of QEMU's comma-separated options. */
const escape = (value: string): string => value.replaceAll(',', ',,');

const list = (names: readonly string[]): string =>
  new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(names);
