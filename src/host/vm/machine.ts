// One running QEMU with our guest in it: its console, what the guest reports, and its end.
import { EventEmitter, once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import { constants } from 'node:os';
import type { Duplex } from 'node:stream';
import { ConsoleDecoder } from './console-decoder.js';
import { VmError } from './errors.js';
import type { VmOptions } from './options.js';
import { parseUsernet, type PortForward, type Protocol } from './port-forward.js';
import { checkHost, commandFor } from './preflight.js';
import { Qmp } from './qmp.js';
import { FIRST_CHANNEL, spawnTethered, type Tethered } from './tethered.js';

/** What a shell reports for a process that was killed. */
const EXIT_STOPPED = 128 + constants.signals.SIGKILL;
const CHANNELS = ['qmp', 'fromGuest', 'toGuest', 'toNetwork'];
const CTRL_C = '\x03';
/** How long QEMU gets to end by itself, once the guest has exited or it was asked to. */
const GRACE_MS = 3_000;
const MAX_DIAGNOSTICS = 8_192;

interface MachineEvents {
  /** Bytes that the program wrote to standard output (1) or standard error (2). */
  output: [bytes: Buffer, stream: 1 | 2];
  /** The guest became ready, listened on a port or ended. */
  change: [];
}

export class Machine extends EventEmitter<MachineEvents> {
  /** The guest's exit code. Rejects if QEMU ended with neither the guest nor `stop` asking it to. */
  readonly exited: Promise<number>;
  readonly qmp: Qmp;
  /** Connections for a `FrameTap`. QEMU knows them as character devices of the same names. */
  readonly channels: Record<'fromGuest' | 'toGuest' | 'toNetwork', Duplex>;
  /** The guest's addresses with their prefix lengths; null until it is ready. */
  addresses: readonly string[] | null = null;
  /** What QEMU itself has printed. */
  diagnostics = '';
  ended = false;

  private readonly child: Tethered['child'];
  private readonly ports = new Set<string>();
  private readonly profileRecords: string[] = [];
  /** What came before our kernel's first record. It is shown only if that record never comes. */
  private firmwareOutput: string | null = null;
  private stream: 1 | 2 = 1;
  private exitCode: number | null = null;
  private stopping = false;

  static async launch(image: string, options: VmOptions): Promise<Machine> {
    const words = ['barenet.control=1'];
    if (options.profile !== undefined) words.push('barenet.profile=1');
    if (options.append) words.push(options.append);
    const command = await commandFor(image, { ...options, append: words.join(' ') });
    await checkHost(command[0], options);
    // The image is read now because it may be built anew while this one runs.
    const file = options.profile;
    const profile = file === undefined ? undefined : { file, image: await readFile(image) };
    const machine = new Machine(command, profile);
    machine.firmwareOutput = '';
    return machine;
  }

  /** Runs any QEMU command that has the console on its standard streams. */
  constructor(command: readonly string[], profile?: { file: string; image: Uint8Array }) {
    super();
    const connections = CHANNELS.flatMap((id, index) => [
      '-chardev',
      `socket,id=${id},fd=${FIRST_CHANNEL + index}`,
    ]);
    const { child, channels } = spawnTethered([...command, ...connections, '-qmp', 'chardev:qmp'], {
      channelCount: CHANNELS.length,
    });
    const [qmp, fromGuest, toGuest, toNetwork] = channels;
    this.child = child;
    this.qmp = new Qmp(qmp);
    this.channels = { fromGuest, toGuest, toNetwork };

    const decoder = new ConsoleDecoder({
      data: (bytes) => this.onData(bytes),
      record: (type, text) => this.onRecord(type, text),
    });
    child.stdout.on('data', (chunk: Buffer) => decoder.write(chunk));
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.diagnostics = (this.diagnostics + text).slice(-MAX_DIAGNOSTICS);
    });
    this.exited = once(child, 'close').then(async ([status, signal]: unknown[]) => {
      this.ended = true;
      this.emit('change');
      if (this.exitCode === null && !this.stopping)
        throw new VmError(this.explainEnd(status, signal));
      if (profile && this.profiled) {
        const { toCpuProfile } = await import('../profile/index.js');
        await writeFile(profile.file, toCpuProfile(this.profileRecords, profile.image));
      }
      return this.exitCode ?? EXIT_STOPPED;
    });
    // Whoever cares awaits it; for the others it is not an unhandled rejection.
    this.exited.catch(() => {});
  }

  get pid(): number {
    return this.child.pid ?? 0;
  }

  /** Whether the guest has handed over a whole profile, which it does when the program ends. */
  get profiled(): boolean {
    return this.exitCode !== null && this.profileRecords.length > 0;
  }

  /** Whether the guest has listened on a port, now or earlier. */
  hasListened(port: number, protocol: Protocol): boolean {
    return this.ports.has(`${port}/${protocol}`);
  }

  /** Resolves with true as soon as `condition` holds, or with false if the machine ends first. */
  until(condition: () => boolean): Promise<boolean> {
    return new Promise((resolve) => {
      const check = (): void => {
        const met = condition();
        if (!met && !this.ended) return;
        this.off('change', check).off('output', check);
        resolve(met);
      };
      this.setMaxListeners(0).on('change', check).on('output', check);
      check();
    });
  }

  /** The forwarded ports as they were bound. */
  async forwards(): Promise<PortForward[]> {
    const table = await this.qmp.execute('human-monitor-command', {
      'command-line': 'info usernet',
    });
    return parseUsernet(String(table));
  }

  /** Gives the program a SIGINT. */
  interrupt(): void {
    this.child.stdin.write(CTRL_C);
  }

  /** Switches the machine off and waits until QEMU is gone. */
  async stop(): Promise<void> {
    this.stopping = true;
    this.child.kill('SIGTERM');
    this.killAfterGrace();
    await this.exited.catch(() => {});
  }

  private killAfterGrace(): void {
    setTimeout(() => this.child.kill('SIGKILL'), GRACE_MS).unref();
  }

  private onData(bytes: Buffer): void {
    if (this.firmwareOutput === null) this.emit('output', bytes, this.stream);
    else this.firmwareOutput = (this.firmwareOutput + bytes.toString()).slice(-MAX_DIAGNOSTICS);
  }

  // A record of an unknown type is from a later image format, and is skipped.
  private onRecord(type: string, text: string): void {
    this.firmwareOutput = null;
    if (type === 'S') this.stream = text === '2' ? 2 : 1;
    else if (type === 'P') this.profileRecords.push(text);
    else if (type === 'X') {
      this.exitCode = Number(text) & 0xff;
      this.killAfterGrace();
    } else if (type === 'R') {
      const { addresses } = parseFields(text);
      this.addresses = Array.isArray(addresses) ? addresses.map(String) : [];
      this.emit('change');
    } else if (type === 'L') {
      const { network, port } = parseFields(text);
      this.ports.add(`${Number(port) & 0xffff}/${/^udp/.test(String(network)) ? 'udp' : 'tcp'}`);
      this.emit('change');
    }
  }

  private explainEnd(status: unknown, signal: unknown): string {
    let what = 'The machine stopped before the program ended.';
    if (signal) what = `QEMU was killed by ${String(signal)}.`;
    else if (status !== 0) what = 'QEMU failed:';
    else if (this.firmwareOutput !== null) {
      what = 'The machine stopped before the kernel started. It may have too little memory.';
    }
    return `${what}\n${this.diagnostics}${this.firmwareOutput ?? ''}`.trim();
  }
}

function parseFields(json: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(json)) as Record<string, unknown>;
  } catch {
    return {};
  }
}
