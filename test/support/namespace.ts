// A network namespace of the test's own, with TAP devices, commands and Node sockets inside it.
import type { Socket as UdpSocket } from 'node:dgram';
import type { Server, Socket, TcpNetConnectOpts } from 'node:net';
import { fileURLToPath } from 'node:url';
import { NetworkNamespace } from '../../scripts/support/namespace.js';
import { cleanUp } from './cleanup.js';
import { attempt, run, TestProcess } from './process.js';

const KEEPER = fileURLToPath(new URL('namespace-keeper.js', import.meta.url));

interface Answer {
  id: number;
  error?: { message: string; code: string };
}

export class Namespace extends NetworkNamespace {
  private readonly waiting = new Map<number, (answer: Answer, handle: unknown) => void>();
  private lastId = 0;

  static override create(): Promise<Namespace> {
    const namespace = new Namespace([process.execPath, KEEPER]);
    const { keeper, waiting } = namespace;
    cleanUp(() => namespace.close());
    keeper.on('message', (answer: Answer, handle) => waiting.get(answer.id)!(answer, handle));
    return namespace.enter();
  }

  /** Runs a command inside and gives its standard output. Throws if it fails. */
  override run(...command: string[]) {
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
