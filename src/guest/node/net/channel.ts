// A connection as `net.Socket` uses it: read with no buffer of its own, written without a promise.
import { TcpSocket } from '../../../../netstack/socket/tcp-socket.js';
import type { Conn } from '../../../../netstack/socket/types.js';

export type Channel = Pick<TcpSocket, 'untilReadable' | 'readNow' | 'writeNow'>;

/** The same calls over any `Conn`, for local sockets. */
class BufferedChannel implements Channel {
  private readonly buffer = new Uint8Array(16384);
  /** The outcome of the last read, until it is taken. */
  private outcome: number | null | Error = 0;

  constructor(private readonly conn: Conn) {}

  async untilReadable(): Promise<void> {
    if (this.outcome !== 0) return;
    this.outcome = await this.conn.read(this.buffer).catch((error: Error) => error);
  }

  readNow(target: Uint8Array): number | null {
    const { outcome } = this;
    if (outcome instanceof Error) throw outcome;
    if (outcome === null) return null;
    target.set(this.buffer.subarray(0, outcome));
    this.outcome = 0;
    return outcome;
  }

  writeNow(): number {
    return 0;
  }
}

export const openChannel = (conn: Conn): Channel =>
  conn instanceof TcpSocket ? conn : new BufferedChannel(conn);

export const asTcp = (conn: Conn | null): TcpSocket | null =>
  conn instanceof TcpSocket ? conn : null;
