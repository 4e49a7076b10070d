// Builds programs into images and boots them in QEMU.
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeEach, onTestFailed } from 'vitest';
import { buildImage } from '../../src/host/build-image.js';
import { readImage } from '../../src/host/image/index.js';
import { Machine } from '../../src/host/vm/machine.js';
import type { VmOptions } from '../../src/host/vm/options.js';
import type { PortForward, Protocol } from '../../src/host/vm/port-forward.js';
import { cleanUp, temporaryFolder } from './cleanup.js';
import type { Namespace } from './namespace.js';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));
/** The `ip` option for a guest whose TAP device has 10.0.0.2/24. The guest is 10.0.0.1. */
export const TAP_IP = '10.0.0.1::10.0.0.2:255.255.255.0';

let booted: TestVm[] = [];

type BuildOptions = Partial<Parameters<typeof buildImage>[0]>;

/** Builds a file, given from the root of the checkout, and gives the image's path. */
export async function buildFile(entry: string, options: BuildOptions = {}): Promise<string> {
  const output = join(temporaryFolder(), 'image.elf');
  return (await buildImage({ arch: 'x86_64', entry: resolve(ROOT, entry), output, ...options }))
    .path;
}

/** Builds TypeScript source, as main.ts. It can import 'barenet/guest' and installed packages. */
export function buildProgram(source: string, options: BuildOptions = {}): Promise<string> {
  const folder = temporaryFolder();
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  writeFileSync(join(folder, 'main.ts'), source);
  return buildFile(join(folder, 'main.ts'), options);
}

export interface BootOptions extends VmOptions {
  /** Runs QEMU in this namespace, where its TAP devices are. */
  namespace?: Namespace;
}

export class TestVm {
  private readonly chunks: { bytes: Buffer; stream: number }[] = [];
  forwards: PortForward[] = [];

  constructor(readonly machine: Machine) {
    machine.on('output', (bytes, stream) => this.chunks.push({ bytes, stream }));
  }

  /** The console so far. */
  get output() {
    return this.text([1, 2]);
  }
  get stdout() {
    return this.text([1]);
  }
  get stderr() {
    return this.text([2]);
  }
  get exited() {
    return this.machine.exited;
  }

  hostPort(guestPort: number, protocol: Protocol = 'tcp'): number {
    return this.forwards.find((f) => f.guestPort === guestPort && f.protocol === protocol)!
      .hostPort;
  }

  /** Waits until the console so far matches. */
  async waitFor(pattern: RegExp): Promise<RegExpExecArray> {
    await this.require(`printing ${pattern}`, () => pattern.test(this.output));
    return pattern.exec(this.output)!;
  }

  listening(port: number, protocol: Protocol = 'tcp') {
    return this.require(`listening on ${port}`, () => this.machine.hasListened(port, protocol));
  }

  ready() {
    return this.require('becoming ready', () => this.machine.addresses !== null);
  }

  /** The default back end is `net0`, and its device `nic0`. */
  qmp(command: string, args?: object) {
    return this.machine.qmp.execute(command, args);
  }

  interrupt() {
    this.machine.interrupt();
  }

  stop() {
    return this.machine.stop();
  }

  private async require(what: string, condition: () => boolean) {
    if (await this.machine.until(condition)) return;
    throw new Error(`The guest exited with ${await this.exited} before ${what}:\n${this.output}`);
  }

  private text(streams: number[]) {
    const chunks = this.chunks.filter(({ stream }) => streams.includes(stream));
    return Buffer.concat(chunks.map(({ bytes }) => bytes)).toString();
  }
}

/** Starts QEMU, and waits for the guest only to listen on the ports that are forwarded. */
export async function boot(image: string, options: BootOptions = {}): Promise<TestVm> {
  const { namespace } = options;
  const qemu = namespace && [
    ...namespace.prefix,
    `qemu-system-${readImage(readFileSync(image)).arch}`,
  ];
  const vm = new TestVm(await Machine.launch(image, { qemu, ...options }));
  cleanUp(() => vm.stop());
  booted.push(vm);
  if (options.ports?.length) {
    vm.forwards = await vm.machine.forwards().catch(() => vm.exited.then(() => []));
    for (const { guestPort, protocol } of vm.forwards) await vm.listening(guestPort, protocol);
  }
  return vm;
}

/** Builds and boots a program, and waits for its end. */
export async function runProgram(source: string, options: BootOptions & BuildOptions = {}) {
  const { arch = 'x86_64', assets } = options;
  const vm = await boot(await buildProgram(source, { arch, assets }), options);
  const code = await vm.exited;
  return { code, output: vm.output, stdout: vm.stdout, stderr: vm.stderr };
}

// A failure shows the consoles of the test's own guests, and of shared ones that were running.
beforeEach(() => {
  booted = booted.filter((vm) => !vm.machine.ended);
  onTestFailed(() => {
    for (const vm of booted) console.error(`The guest's console:\n${vm.output.slice(-4000)}`);
  });
});
