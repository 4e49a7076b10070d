// The three guests, and one way to boot any of them: the same machine, device and kind of network.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { buildImage } from '../../src/host/build-image.js';
import { say } from '../../src/host/cli/report.js';
import { findAccelerator } from '../../src/host/vm/accelerator.js';
import { VmError } from '../../src/host/vm/errors.js';
import { Machine } from '../../src/host/vm/machine.js';
import type { VmOptions } from '../../src/host/vm/options.js';
import { qemuCommand } from '../../src/host/vm/qemu-command.js';
import { NetworkNamespace } from '../support/namespace.js';
import { buildInitramfs, source, type LinuxKernel } from './linux.js';

export const GUEST_NAMES = { barenet: 'barenet', c: 'Linux + C', node: 'Linux + Node' };
export type GuestId = keyof typeof GUEST_NAMES;

/** `sockets` serves every port of the protocol. `echo` need serve only the echo port. */
export type Program = 'sockets' | 'http' | 'echo';

export const GUEST_ADDRESS = '10.0.0.1';
export const MEMORY = 512;
// With one possible processor Linux drops its bus locks, and the TSC is its cheapest clock.
const LINUX_FLAGS = 'console=ttyS0 quiet panic=-1 mitigations=off nr_cpus=1 tsc=reliable';
const BOOT_TIMEOUT_MS = 180_000;

export interface Guest {
  readonly id: GuestId;
  /** Whether a compiler has to warm up before it is measured. */
  readonly jit: boolean;
  /** The files that QEMU boots. */
  files(program: Program): Promise<string[]>;
  launch(files: string[], program: Program, options: VmOptions): Promise<Machine>;
}

export function barenetGuest(folder: string, profile?: string): Guest {
  const entries = {
    sockets: 'programs/barenet.ts',
    http: 'programs/http.ts',
    echo: '../../images/echo/main.ts',
  };
  const built = new Set<Program>();
  return {
    id: 'barenet',
    jit: false,
    async files(program) {
      const output = join(folder, `${program}.elf`);
      if (!built.has(program))
        await buildImage({
          entry: source(entries[program]),
          output,
          arch: 'x86_64',
          onProgress: say,
        });
      built.add(program);
      return [output];
    },
    launch: ([image], _program, options) =>
      Machine.launch(image, { ...options, profile, ip: `${GUEST_ADDRESS}:::255.255.255.0` }),
  };
}

export function linuxGuest(id: 'c' | 'node', kernel: LinuxKernel, folder: string): Guest {
  const files = [kernel.image, buildInitramfs(kernel, id, join(folder, `${id}.cpio`))];
  return {
    id,
    jit: id === 'node',
    files: async () => files,
    async launch([image, initramfs], program, options) {
      const init =
        id === 'c' ? '/server' : `/node --expose-gc /${program === 'http' ? 'http' : 'node'}.js`;
      const linux = {
        ...options,
        append: `${LINUX_FLAGS} -- ${init}`,
        qemuArgs: ['-initrd', initramfs],
      };
      return new Machine(qemuCommand(image, 'x86_64', findAccelerator('x86_64'), linux));
    },
  };
}

export async function imageBytes(guest: Guest): Promise<number> {
  return (await guest.files('echo')).reduce((sum, file) => sum + statSync(file).size, 0);
}

/** A guest that is listening, alone in a network namespace. */
export class Server {
  private constructor(
    readonly machine: Machine,
    readonly namespace: NetworkNamespace,
    readonly bootSeconds: number,
  ) {}

  static async boot(
    guest: Guest,
    program: Program,
    memory = MEMORY,
    timeout = BOOT_TIMEOUT_MS,
  ): Promise<Server> {
    const files = await guest.files(program);
    const namespace = await NetworkNamespace.create();
    await namespace.addTap('tap0', '10.0.0.2/24');
    // The client would run out of ports if its closed connections lingered.
    await namespace.run('sh', '-c', 'echo 0 > /proc/sys/net/ipv4/tcp_max_tw_buckets');

    const qemu = [...namespace.prefix, 'qemu-system-x86_64'];
    const started = performance.now();
    const machine = await guest.launch(files, program, {
      qemu,
      machine: 'q35',
      memory,
      tap: 'tap0',
    });
    let output = '';
    machine.on('output', (bytes) => (output += bytes.toString()));
    const timer = setTimeout(() => void machine.stop(), timeout);
    const listening = await machine.until(() => output.includes('Listening'));
    clearTimeout(timer);
    if (listening) return new Server(machine, namespace, (performance.now() - started) / 1000);
    namespace.close();
    throw new VmError(`${GUEST_NAMES[guest.id]} did not boot:\n${output}${machine.diagnostics}`);
  }

  /** The processor time of all of QEMU's threads so far: the guest, and the device that serves it. */
  get cpuSeconds(): number {
    const tasks = `/proc/${this.machine.pid}/task`;
    const nanoseconds = readdirSync(tasks).map((task) =>
      parseInt(readFileSync(`${tasks}/${task}/schedstat`, 'latin1')),
    );
    return nanoseconds.reduce((sum, time) => sum + time) / 1e9;
  }

  async stop(): Promise<void> {
    await this.machine.stop();
    this.namespace.close();
  }
}
