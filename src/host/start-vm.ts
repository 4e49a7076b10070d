// `startVm`: a guest for build scripts and test suites.
import { Readable } from 'node:stream';
import { Stack, type Conn, type DialOptions } from '../../netstack/index.js';
import { VmError } from './vm/errors.js';
import { FrameTap } from './vm/frame-tap.js';
import { Machine } from './vm/machine.js';
import type { VmOptions } from './vm/options.js';
import { parsePortForward, portName, type PortForward } from './vm/port-forward.js';

export interface StartVmOptions extends VmOptions {
  /** How long the guest may take to become ready, in milliseconds. The default is 60,000. */
  timeout?: number;
  /** Stops the machine, whether it is still starting or already running. */
  signal?: AbortSignal;
}

export interface Vm extends AsyncDisposable {
  /** The program's standard output and standard error, from the start. */
  readonly console: Readable;
  /** The program's exit code, or 137 after `stop`. Rejects if QEMU fails. */
  readonly exited: Promise<number>;
  /** The guest's addresses when it became ready, as in '10.0.2.15/24'. */
  readonly addresses: readonly string[];
  /** The host port that is forwarded to a guest port. */
  hostPort(guestPort: number, protocol?: 'tcp' | 'udp'): number;
  /** Resolves once the guest has listened on a port. Rejects if it ends without. */
  listening(guestPort: number, protocol?: 'tcp' | 'udp'): Promise<void>;
  /** Connects to any port of the guest, as in `dial('tcp', ':80')`, without forwarding. */
  dial(network: string, address: string, options?: DialOptions): Promise<Conn>;
  /** Gives the program a SIGINT. */
  interrupt(): void;
  /** Switches the machine off, and resolves when QEMU is gone. */
  stop(): Promise<void>;
}

const DEFAULT_TIMEOUT_MS = 60_000;
/** Of a console that nobody reads, the oldest bytes beyond this are dropped. */
const MAX_UNREAD_BYTES = 16 << 20;
/** How much of the console an error quotes. */
const TAIL_BYTES = 4_096;

/**
 * Boots an image. Resolves once the program has started and listens on every forwarded port or, with
 * no port forwarded, if it ends before that.
 */
export async function startVm(image: string, options: StartVmOptions = {}): Promise<Vm> {
  const { signal, timeout = DEFAULT_TIMEOUT_MS } = options;
  signal?.throwIfAborted();
  const vm = new RunningVm(await Machine.launch(image, options), options);

  const stop = (): void => void vm.stop();
  const release = (): void => signal?.removeEventListener('abort', stop);
  signal?.addEventListener('abort', stop);
  vm.exited.then(release, release);
  if (signal?.aborted) stop();

  try {
    await vm.becomeReady(timeout);
    signal?.throwIfAborted();
    return vm;
  } catch (error) {
    await vm.stop();
    throw signal?.aborted ? signal.reason : error;
  }
}

class RunningVm implements Vm {
  readonly console = new Readable({ read() {} });
  readonly exited: Promise<number>;
  private forwards: readonly PortForward[];
  private tail: Buffer = Buffer.alloc(0);
  private peer: Promise<Stack> | null = null;

  constructor(
    private readonly machine: Machine,
    private readonly options: VmOptions,
  ) {
    this.forwards = (options.ports ?? []).map(parsePortForward);
    machine.on('output', (bytes) => {
      this.tail = Buffer.concat([this.tail, bytes]).subarray(-TAIL_BYTES);
      this.console.push(bytes);
      const excess = this.console.readableLength - MAX_UNREAD_BYTES;
      if (excess > 0) this.console.read(excess);
    });
    this.exited = machine.exited.finally(async () => {
      this.console.push(null);
      (await this.peer?.catch(() => null))?.close();
    });
    this.exited.catch(() => {});
  }

  get addresses(): readonly string[] {
    return this.machine.addresses ?? [];
  }

  async becomeReady(timeout: number): Promise<void> {
    const { machine } = this;
    const deaf = (): PortForward | undefined =>
      this.forwards.find(({ guestPort, protocol }) => !machine.hasListened(guestPort, protocol));
    // Asked at once, while QEMU is sure to be there. If it is not, the wait below says why.
    const bound = machine.forwards().catch(() => this.forwards);
    let late = false;
    const timer = setTimeout(
      () => {
        late = true;
        void machine.stop();
      },
      Math.min(timeout, 2 ** 31 - 1),
    );
    const ready = await machine.until(() => machine.addresses !== null && !deaf());
    clearTimeout(timer);

    if (!ready || late) {
      const code = await this.exited;
      if (!late && this.forwards.length === 0) return;
      const port = deaf();
      const goal = port
        ? `listening on ${portName(port.guestPort, port.protocol)}`
        : 'becoming ready';
      throw this.failure(
        late ? `ran for ${timeout} ms without ${goal}` : `exited with ${code} before ${goal}`,
      );
    }
    this.forwards = await bound;
  }

  hostPort(guestPort: number, protocol: 'tcp' | 'udp' = 'tcp'): number {
    const forward = this.forwards.find((f) => f.guestPort === guestPort && f.protocol === protocol);
    if (!forward)
      throw new VmError(`${portName(guestPort, protocol)} is not among the forwarded ports.`);
    return forward.hostPort;
  }

  async listening(guestPort: number, protocol: 'tcp' | 'udp' = 'tcp'): Promise<void> {
    if (await this.machine.until(() => this.machine.hasListened(guestPort, protocol))) return;
    throw this.failure(
      `exited with ${await this.exited} before listening on ${portName(guestPort, protocol)}`,
    );
  }

  async dial(network: string, address: string, options?: DialOptions): Promise<Conn> {
    if (this.options.tap !== undefined) {
      throw new VmError("With a TAP device, reach the guest through the host's own sockets.");
    }
    if (this.machine.ended) throw this.failure(`has exited with ${await this.exited}`);
    const prefix = this.addresses.find(
      (text) => /^[\d.]+\//.test(text) && !text.startsWith('127.'),
    );
    if (prefix === undefined) throw this.failure('has no IPv4 address');
    const stack = await (this.peer ??= this.joinNetwork(prefix));
    return stack.dial(
      network,
      address.startsWith(':') ? prefix.split('/')[0] + address : address,
      options,
    );
  }

  interrupt(): void {
    this.machine.interrupt();
  }

  async stop(): Promise<void> {
    await this.machine.stop();
    await this.exited.catch(() => {});
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  private async joinNetwork(guestPrefix: string): Promise<Stack> {
    const link = await FrameTap.insert(this.machine);
    const stack = new Stack();
    stack.links.add(link, { name: 'eth0' });
    stack.addresses.add('eth0', neighbourOf(guestPrefix));
    return stack;
  }

  private failure(what: string): VmError {
    const shown =
      this.tail.length > 0 ? ` Its console ends:\n${this.tail.toString().trimEnd()}` : '';
    return new VmError(`The guest ${what}.${shown}`);
  }
}

/** The highest host address in the guest's subnet that is not the guest's own. */
function neighbourOf(guestPrefix: string): string {
  const [ip, length] = guestPrefix.split('/');
  const bytes = Buffer.from(ip.split('.').map(Number));
  const guest = bytes.readUInt32BE();
  const highest = ((guest | (2 ** (32 - Number(length)) - 1)) >>> 0) - 1;
  bytes.writeUInt32BE(highest === guest ? highest - 1 : highest);
  return `${bytes.join('.')}/${length}`;
}
