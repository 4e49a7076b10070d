// The split virtqueue (VirtIO 1.2, 2.7): a descriptor table, an available ring and a used ring.
// A buffer's id is the index of its first descriptor.
import { DeviceError } from '../errors.js';
import { alignUp, DmaMemory, PAGE_SIZE, TWO_TO_32 } from '../memory/dma.js';
import type { QueueLayout, Transport } from '../transport/transport.js';
import {
  capacityOf,
  DESCRIPTOR_LENGTH,
  tablesLength,
  VIRTQ_DESC_F_INDIRECT,
  VIRTQ_DESC_F_NEXT,
  VIRTQ_DESC_F_WRITE,
  type RingOptions,
  type Segment,
  type Virtqueue,
} from './virtqueue.js';

const VIRTQ_AVAIL_F_NO_INTERRUPT = 1;
const VIRTQ_USED_F_NO_NOTIFY = 1;

/** The 16-bit fields that both rings begin with. Each ends with the other side's event index. */
enum Field {
  flags = 0,
  idx = 1,
  ring = 2,
}

export class SplitQueue implements Virtqueue {
  readonly kind = 'split';
  readonly size: number;
  readonly capacity: number;
  written = 0;
  notify: () => void = () => {};

  private readonly memory: DmaMemory;
  private readonly layout: QueueLayout;
  /** Four words each: address, low and high; length; flags and next. The indirect tables too. */
  private readonly descriptors: Uint32Array;
  /** The index in `descriptors` of the first descriptor of the indirect tables. */
  private readonly firstTable: number;
  private readonly avail: Uint16Array;
  private readonly used: Uint16Array;
  /** Two words each: id and length. */
  private readonly usedElements: Uint32Array;
  private readonly mask: number;
  private readonly eventIndex: boolean;
  private readonly barrier: () => void;

  /** 1 for each id that the device holds. */
  private readonly lent: Uint8Array;
  // Free-running 16-bit indices, each at or behind the one before it.
  private added = 0;
  private published = 0;
  private returned = 0;
  private taken = 0;

  constructor(
    private readonly transport: Transport,
    private readonly options: RingOptions,
  ) {
    const { platform } = transport;
    const size = (this.size = options.size);
    this.capacity = capacityOf(options);
    this.mask = size - 1;
    this.eventIndex = options.eventIndex;
    this.barrier = platform.barrier.bind(platform);
    this.lent = new Uint8Array(this.capacity);

    // The layout that legacy transports insist on (2.7.2) suits the others too.
    const availAt = size * DESCRIPTOR_LENGTH;
    const usedAt = alignUp(availAt + 6 + 2 * size, PAGE_SIZE);
    const tablesAt = alignUp(usedAt + 6 + 8 * size, PAGE_SIZE);
    this.memory = new DmaMemory(platform, tablesAt + tablesLength(options));
    const { address, halves, words } = this.memory;
    this.descriptors = words;
    this.firstTable = tablesAt / DESCRIPTOR_LENGTH;
    this.avail = halves.subarray(availAt / 2, availAt / 2 + 3 + size);
    this.used = halves.subarray(usedAt / 2, usedAt / 2 + 3 + 4 * size);
    this.usedElements = words.subarray(usedAt / 4 + 1, usedAt / 4 + 1 + 2 * size);
    this.layout = {
      size,
      descriptorArea: address,
      driverArea: address + availAt,
      deviceArea: address + usedAt,
    };
  }

  enable(): void {
    this.avail.fill(0);
    this.used.fill(0);
    this.lent.fill(0);
    this.added = this.published = this.returned = this.taken = 0;
    // An event index cannot say "never", so it names the buffer that is furthest away.
    if (this.eventIndex) this.avail[Field.ring + this.size] = 0xffff;
    this.disarm();
    this.notify = this.transport.enableQueue(this.options.index, this.layout);
  }

  add(id: number, address: number, length: number, writable: boolean): void {
    const descriptors = this.descriptors;
    const at = id << 2;
    descriptors[at] = address;
    descriptors[at + 1] = address / TWO_TO_32;
    descriptors[at + 2] = length;
    descriptors[at + 3] = writable ? VIRTQ_DESC_F_WRITE : 0;
    this.lent[id] = 1;
    this.avail[Field.ring + (this.added & this.mask)] = id;
    this.added = (this.added + 1) & 0xffff;
  }

  addChain(id: number, segments: readonly Segment[]): void {
    const { maxSegments, indirect } = this.options;
    if (indirect && segments.length > 1) {
      const table = this.firstTable + id * maxSegments;
      this.writeChain(segments, table, table + 1, table);
      const address = this.memory.address + table * DESCRIPTOR_LENGTH;
      this.writeDescriptor(id, address, segments.length * DESCRIPTOR_LENGTH, VIRTQ_DESC_F_INDIRECT);
    } else {
      this.writeChain(segments, id, this.capacity + id * (maxSegments - 1), 0);
    }
    this.lent[id] = 1;
    this.avail[Field.ring + (this.added & this.mask)] = id;
    this.added = (this.added + 1) & 0xffff;
  }

  addAgain(ids: Uint16Array, count: number): void {
    const { avail, lent, mask, added } = this;
    for (let i = 0; i < count; i++) {
      const id = ids[i];
      lent[id] = 1;
      avail[Field.ring + ((added + i) & mask)] = id;
    }
    this.added = (added + count) & 0xffff;
  }

  publish(): void {
    const added = this.added;
    const published = this.published;
    if (added === published) return;
    this.published = added;
    this.barrier(); // The descriptors and ring entries, before the index that exposes them.
    this.avail[Field.idx] = added;
    this.barrier(); // The index, before we ask whether the device is still looking at it.
    if (this.eventIndex) {
      const availEvent = this.used[Field.ring + (this.size << 2)];
      if (((availEvent - published) & 0xffff) < ((added - published) & 0xffff)) this.notify();
    } else if (!(this.used[Field.flags] & VIRTQ_USED_F_NO_NOTIFY)) {
      this.notify();
    }
  }

  hasUsed(): boolean {
    return this.used[Field.idx] !== this.taken;
  }

  take(): number {
    const taken = this.taken;
    if (taken === this.returned) {
      if (taken === this.used[Field.idx]) return -1;
      this.readUsedIndex();
    }
    const at = (taken & this.mask) << 1;
    const id = this.usedElements[at];
    if (this.lent[id] !== 1) throw this.strangeId(id);
    this.lent[id] = 0;
    this.written = this.usedElements[at + 1];
    this.taken = (taken + 1) & 0xffff;
    return id;
  }

  takeAll(): number {
    this.readUsedIndex();
    const { taken, returned, usedElements, lent, mask } = this;
    const count = (returned - taken) & 0xffff;
    for (let i = taken, end = taken + count; i < end; i++) {
      const id = usedElements[(i & mask) << 1];
      if (lent[id] !== 1) throw this.strangeId(id);
      lent[id] = 0;
    }
    this.taken = returned;
    return count;
  }

  holds(id: number): boolean {
    return this.lent[id] === 1;
  }

  arm(): boolean {
    if (this.eventIndex) this.avail[Field.ring + this.size] = this.taken;
    else this.avail[Field.flags] = 0;
    this.barrier(); // The request, before the last look: the device sees one, or we see the other.
    return this.used[Field.idx] !== this.taken;
  }

  disarm(): void {
    // An event index fires once and so disarms itself.
    if (!this.eventIndex) this.avail[Field.flags] = VIRTQ_AVAIL_F_NO_INTERRUPT;
  }

  private readUsedIndex(): void {
    const index = this.used[Field.idx];
    if (((this.published - index) & 0xffff) > ((this.published - this.taken) & 0xffff)) {
      throw this.error(
        `moved the used index from ${this.taken} to ${index}, past what it was given`,
      );
    }
    this.returned = index;
    this.barrier(); // The index, before the entries and buffers that it covers.
  }

  /** Writes the first segment at `head` and the others from `rest`. Links count from `table`. */
  private writeChain(
    segments: readonly Segment[],
    head: number,
    rest: number,
    table: number,
  ): void {
    const last = segments.length - 1;
    for (let i = 0; i <= last; i++) {
      const { address, length, writable } = segments[i];
      const link = i < last ? VIRTQ_DESC_F_NEXT | ((rest + i - table) << 16) : 0;
      const flags = link | (writable ? VIRTQ_DESC_F_WRITE : 0);
      this.writeDescriptor(i === 0 ? head : rest + i - 1, address, length, flags);
    }
  }

  private writeDescriptor(index: number, address: number, length: number, flags: number): void {
    const { descriptors } = this;
    const at = index << 2;
    descriptors[at] = address;
    descriptors[at + 1] = address / TWO_TO_32;
    descriptors[at + 2] = length;
    descriptors[at + 3] = flags;
  }

  private strangeId(id: number): DeviceError {
    return this.error(`returned buffer ${id}, which it did not hold`);
  }

  private error(problem: string): DeviceError {
    return new DeviceError(this.transport.location, `${problem}, on its ${this.options.name}`);
  }
}
