// A network namespace of the test's own, with TAP devices, commands and Node sockets inside it.
// It has no name and no route out, and it ends with the test's process.
import { spawn } from 'node:child_process';
import type { Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import type { Server, Socket, TcpNetConnectOpts } from 'node:net';
import { fileURLToPath } from 'node:url';
import { cleanUp } from './cleanup.js';
import { attempt, run, TestProcess } from './process.js';

const KEEPER = fileURLToPath(new URL('namespace-keeper.js', import.meta.url));

interface Answer {
  id: number;
  error?: { message: string; code: string };
}

export class Namespace {
  private readonly keeper = spawn('unshare', ['--net', process.execPath, KEEPER], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  private readonly waiting = new Map<number, (answer: Answer, handle: unknown) => void>();
  private lastId = 0;

  /** Names the namespace to `ip link set DEVICE netns PID`. */
  readonly pid = this.keeper.pid!;
  /** Put before a command, runs it inside. */
  readonly prefix = ['nsenter', `--net=/proc/${this.pid}/ns/net`];

  static async create(): Promise<Namespace> {
    const namespace = new Namespace();
    const { keeper, waiting } = namespace;
    cleanUp(() => keeper.kill());
    const [first] = await Promise.race([once(keeper, 'message'), once(keeper, 'exit')]);
    if (first?.id !== 0) throw new Error('Could not make a network namespace');
    keeper.on('message', (answer: Answer, handle) => waiting.get(answer.id)!(answer, handle));
    await namespace.run('ip', 'link', 'set', 'lo', 'up');
    return namespace;
  }

  /** Adds a TAP device that is up, with addresses such as '10.0.0.2/24' and 'fd00::2/64'. */
  async addTap(name: string, ...addresses: string[]) {
    await this.run('ip', 'tuntap', 'add', name, 'mode', 'tap');
    for (const address of addresses) {
      const flags = address.includes(':') ? ['nodad'] : [];
      await this.run('ip', 'address', 'add', address, 'dev', name, ...flags);
    }
    await this.run('ip', 'link', 'set', name, 'up');
  }

  /** Runs a command inside and gives its standard output. Throws if it fails. */
  run(...command: string[]) {
    return run([...this.prefix, ...command]);
  }

  /** Runs a command inside, whatever its exit code. */
  attempt(...command: string[]) {
    return attempt([...this.prefix, ...command]);
  }

  /** Starts a command inside and leaves it running. */
  spawn(...command: string[]) {
    return new TestProcess([...this.prefix, ...command]);
  }

  /** A connected socket that allows half-close. */
  async connect(host: string, port: number, options: Partial<TcpNetConnectOpts> = {}) {
    const socket = await this.open<Socket>('connect', { ...options, host, port });
    socket.allowHalfOpen = true;
    cleanUp(() => socket.destroy());
    return socket;
  }

  /** A listening server whose connections allow half-close. Attach its handler at once. */
  async listen(host = '0.0.0.0', port = 0) {
    const server = await this.open<Server>('listen', { host, port });
    server.on('connection', (socket) => (socket.allowHalfOpen = true));
    cleanUp(() => server.close());
    return server;
  }

  /** A bound UDP socket. */
  async udp(address = '0.0.0.0', port = 0) {
    const socket = await this.open<UdpSocket>('udp', { address, port });
    let open = true;
    socket.on('close', () => (open = false));
    cleanUp(() => open && socket.close());
    return socket;
  }

  private open<Handle>(kind: string, options: object): Promise<Handle> {
    const id = ++this.lastId;
    return new Promise((resolve, reject) => {
      this.waiting.set(id, ({ error }, handle) => {
        this.waiting.delete(id);
        if (error) reject(Object.assign(new Error(error.message), { code: error.code }));
        else resolve(handle as Handle);
      });
      this.keeper.send({ id, kind, options });
    });
  }
}
