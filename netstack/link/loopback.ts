// The link that gives a stack its own frames back, once the batch that sent them has ended.
import type { Clock } from '../core/clock.js';
import { ChecksumState, type Link, type LinkReceiver } from './link.js';

/** Room for three of the largest frames. */
const CAPACITY = 200 * 1024;

export class Loopback implements Link {
  readonly mac = new Uint8Array(6);
  readonly mtu = 65535;
  readonly up = true;
  readonly offloads = { checksum: true, tcp4Segmentation: false, tcp6Segmentation: false };

  private buffer: Uint8Array | null = null;
  private receiver: LinkReceiver | null = null;
  /** The frames lie end to end from the start of the buffer. */
  private lengths: number[] = [];
  private used = 0;
  private refused = false;

  constructor(private readonly clock: Clock) {}

  /** Made on first use: most guests never talk to themselves. */
  get transmitBuffer(): Uint8Array {
    return (this.buffer ??= new Uint8Array(CAPACITY));
  }

  attach(receiver: LinkReceiver | null): void {
    this.receiver = receiver;
  }

  reserve(length: number): number {
    if (this.used + length <= CAPACITY) return this.used;
    this.refused = true;
    return -1;
  }

  transmit(length: number): void {
    this.used += length;
    if (this.lengths.push(length) === 1) this.clock.defer(this.deliver);
  }

  flush(): void {}

  private readonly deliver = (): void => {
    const { lengths, transmitBuffer } = this;
    this.lengths = [];
    let offset = 0;
    for (let i = 0; i < lengths.length; offset += lengths[i++]) {
      this.receiver?.receive(transmitBuffer, offset, lengths[i], ChecksumState.Partial, 0);
    }
    // What was sent in answer lies behind, and waits for the next round.
    transmitBuffer.copyWithin(0, offset, this.used);
    this.used -= offset;
    if (this.refused) {
      this.refused = false;
      this.receiver?.writable?.();
    }
  };
}
