// The packed virtqueue (VirtIO 1.2, 2.8): one ring, in which the device overwrites the descriptors
// that it has used. Two flag bits, whose sense turns over at each lap, say whose turn it is.
import { DeviceError } from '../errors.js';
import { DmaMemory, TWO_TO_32 } from '../memory/dma.js';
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

const VIRTQ_DESC_F_AVAIL = 1 << 7;
const VIRTQ_DESC_F_USED = 1 << 15;
const AVAIL_AND_USED = VIRTQ_DESC_F_AVAIL | VIRTQ_DESC_F_USED;

// An event suppression structure is one word: offset, wrap counter, flags.
const EVENT_OFFSET = 0x7fff;
const EVENT_WRAP = 0x8000;
const RING_EVENT_FLAGS_ENABLE = 0;
const RING_EVENT_FLAGS_DISABLE = 1;
const RING_EVENT_FLAGS_DESC = 2;

/** The two sides' event structures lie a cache line apart. */
const EVENT_SPACING = 64;

export class PackedQueue implements Virtqueue {
  readonly kind = 'packed';
  readonly size: number;
  readonly capacity: number;
  written = 0;
  notify: () => void = () => {};

  private readonly memory: DmaMemory;
  private readonly layout: QueueLayout;
  /** A descriptor is four words: address, low and high; length; id and flags. */
  private readonly words: Uint32Array;
  // Indices in `words`.
  private readonly driverEvent: number;
  private readonly deviceEvent: number;
  private readonly tables: number;
  private readonly eventIndex: boolean;
  private readonly barrier: () => void;

  /** For each id that the device holds, how many places in the ring it took. */
  private readonly lent: Uint16Array;
  /** What `addAgain` adds, since the device overwrites the ring's own copy. */
  private readonly chains: (readonly Segment[])[] = [];
  private nextAvail = 0;
  /** The flags that make a descriptor available in this lap. */
  private availFlags = VIRTQ_DESC_F_AVAIL;
  private nextUsed = 0;
  /** The flags of a used descriptor in this lap. */
  private usedFlags = AVAIL_AND_USED;

  // The device reads in ring order, so holding back one word holds back the whole batch.
  private unpublished = 0;
  private heldAt = 0;
  private heldWord = 0;

  constructor(
    private readonly transport: Transport,
    private readonly options: RingOptions,
  ) {
    const { platform } = transport;
    const size = (this.size = options.size);
    this.capacity = capacityOf(options);
    this.eventIndex = options.eventIndex;
    this.barrier = platform.barrier.bind(platform);
    this.lent = new Uint16Array(this.capacity);

    const driverAt = size * DESCRIPTOR_LENGTH;
    const deviceAt = driverAt + EVENT_SPACING;
    const tablesAt = deviceAt + EVENT_SPACING;
    this.memory = new DmaMemory(platform, tablesAt + tablesLength(options));
    const { address, words } = this.memory;
    this.words = words;
    this.driverEvent = driverAt >> 2;
    this.deviceEvent = deviceAt >> 2;
    this.tables = tablesAt >> 2;
    this.layout = {
      size,
      descriptorArea: address,
      driverArea: address + driverAt,
      deviceArea: address + deviceAt,
    };
  }

  enable(): void {
    this.words.fill(0, 0, this.tables);
    this.lent.fill(0);
    this.nextAvail = this.nextUsed = this.unpublished = 0;
    this.availFlags = VIRTQ_DESC_F_AVAIL;
    this.usedFlags = AVAIL_AND_USED;
    this.disarm();
    this.notify = this.transport.enableQueue(this.options.index, this.layout);
  }

  add(id: number, address: number, length: number, writable: boolean): void {
    if (writable) this.chains[id] = [{ address, length, writable }];
    this.lent[id] = 1;
    this.append(id, address, length, writable ? VIRTQ_DESC_F_WRITE : 0);
  }

  addChain(id: number, segments: readonly Segment[]): void {
    this.chains[id] = segments;
    const count = segments.length;
    if (count > 1 && this.options.indirect) return this.addIndirect(id, segments);
    this.lent[id] = count;
    for (let i = 0; i < count; i++) {
      const { address, length, writable } = segments[i];
      const flags = (writable ? VIRTQ_DESC_F_WRITE : 0) | (i < count - 1 ? VIRTQ_DESC_F_NEXT : 0);
      this.append(id, address, length, flags);
    }
  }

  addAgain(ids: Uint16Array, count: number): void {
    for (let i = 0; i < count; i++) this.addChain(ids[i], this.chains[ids[i]]);
  }

  publish(): void {
    const { words, unpublished } = this;
    if (unpublished === 0) return;
    this.unpublished = 0;
    this.barrier(); // The whole batch, before the flags that expose its first descriptor.
    words[this.heldAt] = this.heldWord;
    this.barrier(); // Those flags, before we ask whether the device is still looking at them.

    const event = words[this.deviceEvent];
    const flags = (event >> 16) & 3;
    if (flags === RING_EVENT_FLAGS_DISABLE) return;
    if (flags === RING_EVENT_FLAGS_DESC) {
      const thisLap = ((event & EVENT_WRAP) !== 0) === (this.availFlags === VIRTQ_DESC_F_AVAIL);
      const behind = this.nextAvail - (event & EVENT_OFFSET) + (thisLap ? 0 : this.size);
      if (behind < 1 || behind > unpublished) return;
    }
    this.notify();
  }

  hasUsed(): boolean {
    return ((this.words[(this.nextUsed << 2) + 3] >> 16) & AVAIL_AND_USED) === this.usedFlags;
  }

  take(): number {
    const { words, lent, nextUsed } = this;
    const at = nextUsed << 2;
    if (((words[at + 3] >> 16) & AVAIL_AND_USED) !== this.usedFlags) return -1;
    this.barrier(); // The flags, before the rest of the descriptor and its buffer.

    const id = words[at + 3] & 0xffff;
    const places = lent[id];
    if (!places) {
      const problem = `returned buffer ${id}, which it did not hold, on its ${this.options.name}`;
      throw new DeviceError(this.transport.location, problem);
    }
    lent[id] = 0;
    // 2.8.4 ties the length to VIRTQ_DESC_F_WRITE, but QEMU never sets that in a used descriptor.
    this.written = words[at + 2];
    if ((this.nextUsed = nextUsed + places) >= this.size) {
      this.nextUsed -= this.size;
      this.usedFlags ^= AVAIL_AND_USED;
    }
    return id;
  }

  takeAll(): number {
    let count = 0;
    while (this.take() >= 0) count++;
    return count;
  }

  holds(id: number): boolean {
    return this.lent[id] > 0;
  }

  arm(): boolean {
    this.words[this.driverEvent] = this.eventIndex
      ? (RING_EVENT_FLAGS_DESC << 16) | (this.usedFlags ? EVENT_WRAP : 0) | this.nextUsed
      : RING_EVENT_FLAGS_ENABLE << 16;
    this.barrier(); // The request, before the last look: the device sees one, or we see the other.
    return this.hasUsed();
  }

  disarm(): void {
    this.words[this.driverEvent] = RING_EVENT_FLAGS_DISABLE << 16;
  }

  private addIndirect(id: number, segments: readonly Segment[]): void {
    const { words } = this;
    const table = this.tables + ((id * this.options.maxSegments) << 2);
    segments.forEach(({ address, length, writable }, i) => {
      const at = table + (i << 2);
      words[at] = address;
      words[at + 1] = address / TWO_TO_32;
      words[at + 2] = length;
      words[at + 3] = writable ? VIRTQ_DESC_F_WRITE << 16 : 0;
    });
    this.lent[id] = 1;
    const address = this.memory.address + (table << 2);
    this.append(id, address, segments.length * DESCRIPTOR_LENGTH, VIRTQ_DESC_F_INDIRECT);
  }

  private append(id: number, address: number, length: number, flags: number): void {
    const { words, nextAvail } = this;
    const at = nextAvail << 2;
    words[at] = address;
    words[at + 1] = address / TWO_TO_32;
    words[at + 2] = length;
    const word = id | ((flags | this.availFlags) << 16);
    if (this.unpublished++ === 0) {
      this.heldAt = at + 3;
      this.heldWord = word;
    } else {
      words[at + 3] = word;
    }
    if ((this.nextAvail = nextAvail + 1) === this.size) {
      this.nextAvail = 0;
      this.availFlags ^= AVAIL_AND_USED;
    }
  }
}
