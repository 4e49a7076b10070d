// The sockets that programs hold. Where these comments are silent, Go's net package decides.
import type { Addr } from './addr.js';

/** What all sockets share. Calls of one kind are served in the order in which they were made. */
export interface Socket extends Disposable {
  /** Returns at once, and may be called again. Calls that wait fail with ERR_CLOSED. */
  close(): void;
  /** Lets the program end although this socket is open or a call on it waits. */
  unref(): void;
  /** Undoes `unref`. */
  ref(): void;
}

/**
 * Once a deadline has passed, calls fail with ERR_DEADLINE_EXCEEDED, those that wait included,
 * until a later deadline or null is set. The socket itself is unharmed.
 */
export interface Deadlines {
  setDeadline(when: Date | null): void;
  setReadDeadline(when: Date | null): void;
  setWriteDeadline(when: Date | null): void;
}

export interface Conn extends Socket, Deadlines, AsyncIterable<Uint8Array> {
  readonly localAddr: Addr;
  readonly remoteAddr: Addr;

  /** Waits for data and gives the number of bytes put in `buffer`, or null at the stream's end. */
  read(buffer: Uint8Array): Promise<number | null>;
  /** Takes all of `data`, which is the caller's again once the promise has settled. */
  write(data: Uint8Array): Promise<number>;

  /** Ends reading: reads give null, and what the peer sends is discarded. */
  closeRead(): void;
  /** Ends writing. The peer sees the stream's end after the data of every earlier `write`. */
  closeWrite(): void;

  /** The connection as web streams. Cancelling the one or closing the other ends its direction. */
  readonly readable: ReadableStream<Uint8Array>;
  readonly writable: WritableStream<Uint8Array>;
}

/** Iteration accepts connections until the listener is closed. Leaving the loop closes it. */
export interface Listener<C extends Conn = Conn> extends Socket, AsyncIterable<C> {
  readonly addr: Addr;
  accept(): Promise<C>;
  /** A deadline for `accept`. */
  setDeadline(when: Date | null): void;
}

export interface Datagram {
  /** How many bytes are in the buffer. */
  n: number;
  /** Who sent them. */
  addr: Addr;
  /** Whether the datagram was longer than the buffer. The rest is lost. */
  truncated: boolean;
}

export interface PacketConn<D extends Datagram = Datagram> extends Socket, Deadlines {
  readonly localAddr: Addr;
  readFrom(buffer: Uint8Array): Promise<D>;
  writeTo(data: Uint8Array, addr: Addr | string): Promise<number>;
}

export interface DialOptions {
  /** Aborts the dial. It has no effect on the connection afterwards. */
  signal?: AbortSignal;
  /** The address to dial from: 'host:port', 'host:0' or ':port'. */
  localAddr?: Addr | string;
}

export interface ListenOptions {
  /** How many connections may wait for `accept`. */
  backlog?: number;
}
