// A TCP connection as programs see it.
import type { TcpInfo } from '../tcp/info.js';
import type { Conn } from './types.js';

/** Times are in milliseconds. What is left out is 15,000, 15,000 and 9, as in Go. */
export interface KeepAliveOptions {
  /** The silence before the first probe. */
  idle?: number;
  /** The time between probes. */
  interval?: number;
  /** How many probes may go unanswered. */
  count?: number;
}

/** The options throw a `NetError` for a value that makes no sense, or on a closed connection. */
export interface TcpConn extends Conn {
  /** On at first. Off, small writes wait for the last one's acknowledgement (Nagle's algorithm). */
  setNoDelay(on: boolean): void;
  /** On at first. */
  setKeepAlive(keepAlive: boolean | KeepAliveOptions): void;
  /**
   * What `close` does with data that the peer does not have yet. Below 0, as at first, it is still
   * delivered. With 0 the connection is reset. Above 0 it is reset if not done in so many seconds.
   */
  setLinger(seconds: number): void;
  /** Fixes the size of a buffer, which otherwise grows with need. */
  setReadBuffer(bytes: number): void;
  setWriteBuffer(bytes: number): void;
  /**
   * Fails the connection if data stays unacknowledged, or the peer's window closed, for so many
   * milliseconds. With null, as at first, the former may last 15 minutes and the latter for ever.
   */
  setUserTimeout(milliseconds: number | null): void;
  setCongestionControl(name: 'cubic' | 'reno'): void;
  /** The time to live or hop limit, from 1 to 255. */
  setTtl(hops: number): void;
  /** The Diffserv code point, from 0 to 63. */
  setDscp(codePoint: number): void;
  /** For old protocols: announces the data of every write that has settled as urgent. */
  markUrgent(): void;
  /**
   * Waits until the peer announces urgent data, and gives how many bytes there are to its end.
   * Unlike a read, it has no deadline and does not keep the program running.
   */
  untilUrgent(): Promise<number>;
  info(): TcpInfo;
}
