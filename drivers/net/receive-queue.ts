// Receiving frames (VirtIO 1.2, 5.1.6.3 and 5.1.6.4).
//
// The buffers are consecutive slices of one block and go to the device in that order. A device
// fills each merged buffer to its end, so a frame that spans several nearly always lies in one
// piece, and is handed up where it is. Only one that does not is gathered by copying.
import { ChecksumState, type LinkReceiver } from '../../netstack/link/link.js';
import { alignUp, DmaMemory } from '../memory/dma.js';
import type { Virtqueue } from '../ring/virtqueue.js';
import type { NetVirtioDevice } from './features.js';
import {
  ETHERNET_HEADER_LENGTH,
  GSO_SIZE,
  headerLength,
  MAX_FRAME_LENGTH,
  NUM_BUFFERS,
  segmentsPerBuffer,
  VIRTIO_NET_HDR_F_DATA_VALID,
  VIRTIO_NET_HDR_F_NEEDS_CSUM,
  VLAN_TAG_LENGTH,
} from './header.js';

const RECEIVEQ = 0;
/** The most frames in one poll, so that a flood cannot starve the program. */
const POLL_BUDGET = 64;
/** With receive offload, buffers grow as far as they can while there are this many. */
const OFFLOAD_BUFFER_COUNT = 128;
const CACHE_LINE = 64;
/** By the header's flags NEEDS_CSUM and DATA_VALID. */
const CHECKSUM_STATES = [
  ChecksumState.Unverified,
  ChecksumState.Partial,
  ChecksumState.Valid,
  ChecksumState.Partial,
];

export class ReceiveQueue {
  readonly ring: Virtqueue;
  readonly bufferCount: number;
  readonly bufferLength: number;
  /** Null lets the frames fall. */
  receiver: LinkReceiver | null = null;
  frames = 0;
  /** Frames too short or too long to be Ethernet. The wire is to blame, not the device. */
  malformed = 0;

  private readonly address: number;
  private readonly bytes: Uint8Array;
  private readonly halves: Uint16Array;
  private readonly headerLength: number;
  private readonly merged: boolean;
  /** The header's flags that were negotiated. */
  private readonly flagMask: number;
  /** Where a frame whose buffers are not consecutive is put together. */
  private readonly gatherAt: number;
  /** Where the frame that `merge` last took begins, header included. */
  private mergedAt = 0;

  /** Buffers that have been read. They go back in batches, which share the cost of publishing. */
  private readonly spent: Uint16Array;
  private spentCount = 0;
  private readonly refillAt: number;
  /** How many more frames the current poll may deliver. */
  private budget = 0;

  constructor(
    private readonly device: NetVirtioDevice,
    mtu: number,
    size: number,
    memory: number,
  ) {
    const { features } = device;
    const maxSegments = segmentsPerBuffer(features);
    this.ring = device.createQueue(RECEIVEQ, { name: 'receive queue', size, maxSegments });
    this.headerLength = headerLength(features);
    this.merged = features.has('MRG_RXBUF');
    this.flagMask = features.has('GUEST_CSUM')
      ? VIRTIO_NET_HDR_F_NEEDS_CSUM | VIRTIO_NET_HDR_F_DATA_VALID
      : 0;

    const most = Math.min(this.ring.capacity, size);
    const wireFrame = ETHERNET_HEADER_LENGTH + VLAN_TAG_LENGTH + Math.max(mtu, 1500);
    const offload = features.has('GUEST_TSO4') || features.has('GUEST_TSO6');
    const longest = this.headerLength + (offload ? MAX_FRAME_LENGTH : wireFrame);
    // Each buffer of a frame costs time, and each large buffer that a small frame takes costs room.
    const share = Math.max(memory / Math.min(most, OFFLOAD_BUFFER_COUNT), wireFrame);
    const perFrame = offload ? Math.min(Math.max(Math.round(longest / share), 1), most) : 1;
    this.bufferLength = alignUp(longest / perFrame, CACHE_LINE);
    const affordable = Math.ceil(memory / this.bufferLength);
    const count = (this.bufferCount = Math.min(most, Math.max(affordable, perFrame)));
    this.spent = new Uint16Array(count);
    // What we hold back must leave the device enough for the longest frame.
    this.refillAt = Math.max(1, Math.min(count >> 3, count - perFrame));

    this.gatherAt = count * this.bufferLength;
    const gatherLength = this.merged ? this.headerLength + MAX_FRAME_LENGTH : 0;
    const block = new DmaMemory(device.transport.platform, this.gatherAt + gatherLength);
    this.address = block.address;
    this.bytes = block.bytes;
    this.halves = block.halves;
  }

  /** Hands the ring to the device with every buffer in it, to be published once it is live. */
  enable(): void {
    const { ring, bufferLength, headerLength } = this;
    const headerApart = segmentsPerBuffer(this.device.features) === 2;
    ring.enable();
    for (let id = 0; id < this.bufferCount; id++) {
      const address = this.address + id * bufferLength;
      if (headerApart) {
        ring.addChain(id, [
          { address, length: headerLength, writable: true },
          { address: address + headerLength, length: bufferLength - headerLength, writable: true },
        ]);
      } else {
        ring.add(id, address, bufferLength, true);
      }
    }
  }

  /** Leaves the ring alone from now on, even if this is called in the middle of a poll. */
  stop(): void {
    this.budget = this.spentCount = 0;
  }

  /** Gives the receiver the frames that have arrived. Returns whether there were any. */
  poll(): boolean {
    let id = this.ring.take();
    if (id < 0) return false;
    this.budget = POLL_BUDGET;
    try {
      do this.deliver(id);
      while (--this.budget > 0 && (id = this.ring.take()) >= 0);
    } finally {
      // Also when the receiver throws: the device may have no buffer left to wake us with.
      if (this.spentCount >= this.refillAt) this.refill();
    }
    return true;
  }

  /** Hands up the frame that begins in the buffer just taken. */
  private deliver(id: number): void {
    this.spent[this.spentCount++] = id;
    let start = id * this.bufferLength;
    let length = this.ring.written;
    if (length > this.bufferLength || length < this.headerLength) throw this.badLength(length);

    const halves = this.halves;
    const header = start >> 1;
    if (this.merged && halves[header + NUM_BUFFERS] !== 1) {
      length = this.merge(id, length, halves[header + NUM_BUFFERS]);
      start = this.mergedAt;
    }
    length -= this.headerLength;
    if (length < ETHERNET_HEADER_LENGTH || length > MAX_FRAME_LENGTH) {
      this.malformed++;
      return;
    }

    const flagsAndType = halves[header];
    this.frames++;
    this.receiver?.receive(
      this.bytes,
      start + this.headerLength,
      length,
      CHECKSUM_STATES[flagsAndType & this.flagMask],
      flagsAndType > 0xff ? halves[header + GSO_SIZE] : 0,
    );
  }

  private refill(): void {
    this.ring.addAgain(this.spent, this.spentCount);
    this.spentCount = 0;
    this.ring.publish();
  }

  /** Takes the other buffers of a frame. Returns its length, and leaves its start in `mergedAt`. */
  private merge(first: number, firstLength: number, count: number): number {
    const { ring, bytes, bufferLength, gatherAt } = this;
    if (count === 0) throw this.device.error('says that a frame lies in 0 buffers');
    let start = first * bufferLength;
    let total = firstLength;
    for (let i = 1; i < count; i++) {
      const id = ring.take();
      if (id < 0) throw this.device.error(`returned ${i} of the ${count} buffers of a frame`);
      this.spent[this.spentCount++] = id;
      const length = ring.written;
      if (length > bufferLength) throw this.badLength(length);

      const at = id * bufferLength;
      // A frame too long for the gathering area is dropped, so only its length matters.
      if (at !== start + total && gatherAt + total + length <= bytes.length) {
        if (start !== gatherAt) bytes.copyWithin(gatherAt, start, start + total);
        start = gatherAt;
        bytes.copyWithin(gatherAt + total, at, at + length);
      }
      total += length;
    }
    this.mergedAt = start;
    return total;
  }

  private badLength(length: number): Error {
    const problem = `says it wrote ${length} bytes to a receive buffer of ${this.bufferLength}`;
    return this.device.error(problem);
  }
}
