// A network namespace with no name and no route out. It lasts as long as the process that keeps it,
// which ends with this one, so nothing is left behind by a crash.
import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';

/** Says that it is inside, then waits until its standard input closes. */
const KEEPER = ['sh', '-c', 'echo; exec cat'];

export class NetworkNamespace {
  /** Names the namespace to `ip link set DEVICE netns PID`. */
  readonly pid: number;
  /** Put before a command, runs it inside. */
  readonly prefix: readonly string[];
  protected readonly keeper: ChildProcess;

  static create(): Promise<NetworkNamespace> {
    return new NetworkNamespace(KEEPER).enter();
  }

  protected constructor(keeper: readonly string[]) {
    this.keeper = spawn('unshare', ['--net', ...keeper], {
      stdio: ['pipe', 'pipe', 'inherit', 'ipc'],
    });
    this.pid = this.keeper.pid ?? 0;
    this.prefix = ['nsenter', `--net=/proc/${this.pid}/ns/net`];
  }

  protected async enter(): Promise<this> {
    await Promise.race([
      once(this.keeper.stdout ?? this.keeper, 'data'),
      once(this.keeper, 'exit'),
    ]);
    if (this.keeper.exitCode !== null) throw new Error('Making a network namespace needs root.');
    await this.run('ip', 'link', 'set', 'lo', 'up');
    return this;
  }

  /** Adds a TAP device that is up, with addresses such as '10.0.0.2/24' and 'fd00::2/64'. */
  async addTap(name: string, ...addresses: string[]): Promise<void> {
    await this.run('ip', 'tuntap', 'add', name, 'mode', 'tap');
    for (const address of addresses) {
      const flags = address.includes(':') ? ['nodad'] : [];
      await this.run('ip', 'address', 'add', address, 'dev', name, ...flags);
    }
    await this.run('ip', 'link', 'set', name, 'up');
  }

  /** Runs a command inside and gives its standard output. Throws if it fails. */
  async run(...command: string[]): Promise<string> {
    const [program, ...args] = [...this.prefix, ...command];
    return (await promisify(execFile)(program, args)).stdout;
  }

  close(): void {
    this.keeper.kill();
  }
}
