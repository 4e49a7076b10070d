// Connects machines to this process: their console to its output, and its signals to them.
import { constants } from 'node:os';
import { Machine } from '../vm/machine.js';
import type { VmOptions } from '../vm/options.js';
import { portName } from '../vm/port-forward.js';
import { say } from './report.js';

/** npm passes a Ctrl-C on to its child, which has already had it from the terminal. */
const SIGNAL_ECHO_MS = 250;

export class Session {
  /** Aborts when the user asks for the end. */
  readonly ending = new AbortController();
  private machine: Machine | null = null;
  private interruptedAt: number | null = null;
  private stoppedBy: NodeJS.Signals | null = null;

  /** @param onReady Called when the guest is ready. By default it lists the forwarded ports. */
  constructor(private readonly onReady: (machine: Machine) => Promise<void> = listForwards) {
    process.on('SIGINT', () => this.interrupt());
    for (const signal of ['SIGTERM', 'SIGHUP'] as const) process.on(signal, () => this.end(signal));
    for (const stream of [process.stdout, process.stderr])
      stream.on('error', () => this.end('SIGPIPE'));
  }

  /** Boots an image, and gives the exit code once it has ended or `signal` has stopped it. */
  async run(image: string, options: VmOptions, signal?: AbortSignal): Promise<number> {
    const machine = (this.machine = await Machine.launch(image, options));
    machine.on('output', (bytes, stream) =>
      (stream === 2 ? process.stderr : process.stdout).write(bytes),
    );
    if (signal?.aborted) void machine.stop();
    signal?.addEventListener('abort', () => void machine.stop());

    if (await machine.until(() => machine.addresses !== null)) {
      process.stderr.write(machine.diagnostics);
      // It fails only if the machine ends meanwhile, which the exit code tells.
      this.onReady(machine).catch(() => {});
    }
    const code = await machine.exited;
    if (options.profile !== undefined) {
      say(
        machine.profiled
          ? `Wrote ${options.profile}`
          : 'No profile was written: the machine was switched off before the program ended.',
      );
    }
    return this.stoppedBy ? exitCodeFor(this.stoppedBy) : code;
  }

  private interrupt(): void {
    const now = performance.now();
    if (this.interruptedAt === null && this.machine?.ended === false) {
      this.interruptedAt = now;
      this.ending.abort();
      this.machine.interrupt();
    } else if (now - (this.interruptedAt ?? -Infinity) > SIGNAL_ECHO_MS) this.end('SIGINT');
  }

  private end(signal: NodeJS.Signals): void {
    if (this.machine?.ended !== false) process.exit(exitCodeFor(signal));
    this.stoppedBy = signal;
    this.ending.abort();
    void this.machine.stop();
  }
}

const exitCodeFor = (signal: NodeJS.Signals): number => 128 + constants.signals[signal];

async function listForwards(machine: Machine): Promise<void> {
  for (const { hostAddress, hostPort, guestPort, protocol } of await machine.forwards()) {
    say(`Forwarding ${hostAddress}:${hostPort} to the guest's ${portName(guestPort, protocol)}`);
  }
}
