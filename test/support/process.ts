// Host commands for tests: run to their end, or left running and watched.
import { once } from 'node:events';
import { spawnTethered } from '../../src/host/vm/tethered.js';
import { cleanUp } from './cleanup.js';

export interface ProcessOptions {
  cwd?: string;
  /** Added to this process's environment; undefined removes a variable. */
  env?: Record<string, string | undefined>;
}

export class TestProcess {
  readonly child;
  stdout = '';
  stderr = '';
  /** Both streams, as they arrived. */
  output = '';
  /** The exit code, or null after a signal. */
  readonly exited: Promise<number | null>;

  constructor(
    private readonly command: string[],
    options: ProcessOptions = {},
  ) {
    const env = { ...process.env, ...options.env };
    this.child = spawnTethered(command, { cwd: options.cwd, env }).child;
    for (const name of ['stdout', 'stderr'] as const) {
      this.child[name].setEncoding('utf8').on('data', (text) => {
        this[name] += text;
        this.output += text;
        this.child.emit('output');
      });
    }
    this.exited = once(this.child, 'close').then(([code]) => code);
    cleanUp(() => this.stop('SIGKILL'));
  }

  /** Waits until the output so far matches. */
  async waitFor(pattern: RegExp): Promise<RegExpExecArray> {
    const end = this.exited.then(() => 'ended');
    let ended = false;
    for (;;) {
      const match = pattern.exec(this.output);
      if (match) return match;
      if (ended) throw new Error(`${this.command[0]} ended without ${pattern}:\n${this.output}`);
      ended = (await Promise.race([once(this.child, 'output'), end])) === 'ended';
    }
  }

  /** Signals the process and whatever it started, and waits for its end. */
  async stop(signal: NodeJS.Signals = 'SIGTERM') {
    if (this.child.exitCode === null && this.child.signalCode === null) {
      process.kill(-this.child.pid!, signal);
    }
    await this.exited;
  }
}

/** Runs a command to its end, whatever its exit code. */
export async function attempt(command: string[], options?: ProcessOptions) {
  const running = new TestProcess(command, options);
  running.child.stdin.end();
  const code = await running.exited;
  return { code, stdout: running.stdout, stderr: running.stderr, output: running.output };
}

/** Runs a command and gives its standard output. Throws if it fails. */
export async function run(command: string[], options?: ProcessOptions): Promise<string> {
  const { code, stdout, output } = await attempt(command, options);
  if (code !== 0) throw new Error(`${command.join(' ')} exited with ${code}:\n${output}`);
  return stdout;
}
