// Reads a connection for a `net.Socket`, for as long as that has room.
import { TcpSocket } from '../../../../netstack/socket/tcp-socket.js';
import type { Conn } from '../../../../netstack/socket/types.js';
import { kernel } from '../../kernel.js';
import { uncaught } from '../../loop/lifecycle.js';

export interface Recipient {
  /** The bytes last until the call returns. */
  _received(bytes: Uint8Array, length: number): void;
  _ended(error?: unknown): void;
}

/**
 * A waiting read lets the stack copy a small message straight from its frame, and costs an idle
 * connection only this much. What is left of a larger one goes through a buffer that all share.
 */
const OWN_BYTES = 1024;
const LOCAL_BYTES = 16384;
const shared = new Uint8Array(65536);
const sharedRest = shared.subarray(OWN_BYTES);

export class Reader {
  private readonly buffer: Uint8Array;
  private wanted = false;
  private busy = false;
  private stopped = false;

  constructor(
    private readonly conn: Conn,
    private readonly recipient: Recipient,
  ) {
    this.buffer = new Uint8Array(conn instanceof TcpSocket ? OWN_BYTES : LOCAL_BYTES);
  }

  resume(): void {
    this.wanted = true;
    if (this.busy || this.stopped) return;
    this.busy = true;
    this.conn.read(this.buffer).then(this.arrived, this.end);
  }

  /** A read that already waits still delivers. */
  pause(): void {
    this.wanted = false;
  }

  stop(): void {
    this.stopped = true;
  }

  private readonly arrived = (length: number | null): void => {
    if (length === null || this.stopped) return this.end();
    try {
      if (length === OWN_BYTES) this.recipient._received(shared, this.gather());
      else this.recipient._received(this.buffer, length);
    } catch (error) {
      uncaught(error, 'uncaughtException');
    }
    this.busy = false;
    if (this.wanted) this.resume();
  };

  private readonly end = (failure?: unknown): void => {
    if (this.stopped) return;
    this.stopped = true;
    try {
      this.recipient._ended(failure);
    } catch (error) {
      uncaught(error, 'uncaughtException');
    }
  };

  private gather(): number {
    const { conn } = this;
    kernel.copy(shared, 0, this.buffer, 0, OWN_BYTES);
    try {
      return OWN_BYTES + (conn instanceof TcpSocket ? (conn.readNow(sharedRest) ?? 0) : 0);
    } catch {
      return OWN_BYTES; // The next read fails in the same way.
    }
  }
}
