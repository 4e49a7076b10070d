// What has been written to a local socket and not yet read.
import { Claim, type Budget } from '../core/budget.js';
import type { Addr } from '../socket/addr.js';
import type { Datagram } from '../socket/types.js';

/** The most that an inbox holds, and so the largest message. */
export const INBOX_SIZE = 256 * 1024;
/** What a message costs beside its bytes, so that tiny ones are bounded too. */
const OVERHEAD = 128;
/** What an empty inbox takes of a stream when memory is short. */
const SMALL_PIECE = 4096;

export class Inbox {
  /** How many bytes wait. */
  length = 0;
  private readonly messages: { data: Uint8Array; sender: Addr; cost: number }[] = [];
  private cost = 0;

  constructor(
    private readonly budget: Budget,
    /** Whether the bounds between messages count for nothing. */
    private readonly stream: boolean,
  ) {}

  get empty(): boolean {
    return this.messages.length === 0;
  }

  /** Copies in a whole message, or what fits of a stream. Gives the bytes taken, or -1 for no room. */
  put(data: Uint8Array, sender: Addr): number {
    const room = INBOX_SIZE - this.cost;
    let length = this.stream ? Math.min(data.length, room) : data.length;
    if (room <= 0 || length > room) return -1;
    if (!this.budget.take(length + OVERHEAD, Claim.Optional)) {
      if (this.stream) length = Math.min(length, SMALL_PIECE);
      if (!this.empty || !this.budget.take(length + OVERHEAD, Claim.Essential)) return -1;
    }
    const cost = length + OVERHEAD;
    this.messages.push({ data: new Uint8Array(data.subarray(0, length)), sender, cost });
    this.cost += cost;
    this.length += length;
    return length;
  }

  /** Moves one message, or what fits of a stream, into `buffer`. The inbox must not be empty. */
  take(buffer: Uint8Array): Datagram {
    const result = { n: 0, addr: this.messages[0].sender, truncated: false };
    do {
      const message = this.messages[0];
      const piece = message.data.subarray(0, buffer.length - result.n);
      buffer.set(piece, result.n);
      result.n += piece.length;
      if (this.stream && piece.length < message.data.length) {
        message.data = message.data.subarray(piece.length);
        this.length -= piece.length;
      } else {
        result.truncated = piece.length < message.data.length;
        this.dropFirst();
      }
    } while (this.stream && !this.empty && result.n < buffer.length);
    return result;
  }

  clear(): void {
    while (!this.empty) this.dropFirst();
  }

  private dropFirst(): void {
    const { data, cost } = this.messages[0];
    this.messages.shift();
    this.length -= data.length;
    this.cost -= cost;
    this.budget.give(cost);
  }
}
