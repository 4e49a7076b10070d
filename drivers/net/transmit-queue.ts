// Transmitting frames (VirtIO 1.2, 5.1.6.2).
//
// Frames are built one after another in a circular block, each behind its header, so a frame of
// any length is one descriptor and is never copied. Sent frames are reclaimed only when room runs
// out, and the device is asked for an interrupt only if that does not help.
import { DeviceError } from '../errors.js';
import { DmaMemory } from '../memory/dma.js';
import type { Segment, Virtqueue } from '../ring/virtqueue.js';
import type { NetVirtioDevice } from './features.js';
import {
  CSUM_OFFSET,
  HEADER_LENGTH,
  headerLength,
  MAX_FRAME_LENGTH,
  segmentsPerBuffer,
  VIRTIO_NET_HDR_F_NEEDS_CSUM,
  VIRTIO_NET_HDR_GSO_ECN,
  VIRTIO_NET_HDR_GSO_TCPV4,
  VIRTIO_NET_HDR_GSO_TCPV6,
} from './header.js';

const TRANSMITQ = 1;
/** The device gets a long batch in parts of this many frames, and works while we build the rest. */
const PUBLISH_AT = 16;
/** Frames begin on a cache line. */
const ALIGNMENT_MASK = 63;
const MIN_MEMORY = 2 * (HEADER_LENGTH + MAX_FRAME_LENGTH);

const ETHERTYPE = 12;
const ETHERTYPE_VLAN_HIGH = 0x81;
const ETHERTYPE_IPV6_HIGH = 0x86;
const TCP_DATA_OFFSET = 12;
const TCP_FLAGS = 13;
const TCP_CWR = 0x80;

export class TransmitQueue {
  readonly ring: Virtqueue;
  readonly bytes: Uint8Array;
  /** Frames given to the device, and frames that it has finished with or that a reset lost. */
  frames = 0;
  completed = 0;
  /** How often a sender had to wait. */
  waits = 0;
  /** The length of the last reservation that failed, or -1 once its sender has been told of room. */
  wanted = -1;

  private readonly address: number;
  private readonly halves: Uint16Array;
  private readonly words: Uint32Array;
  private readonly headerLength: number;
  private readonly ecn: boolean;
  /** The header and the frame, for a device that wants them apart. */
  private readonly apart: readonly [Segment, Segment] | null;
  private running = false;
  private unpublished = 0;

  // Ids are used in turn, from `oldestId` up to `nextId`. The device may return them in any order.
  private readonly idCount: number;
  private freeIds = 0;
  private nextId = 0;
  private oldestId = 0;
  private readonly starts: Int32Array;

  /** The free stretch of the block that the next frame goes into. */
  private next = 0;
  private limit = 0;

  /** @param fault Hears of a device that lies, since a `Link` method may not throw for it. */
  constructor(
    device: NetVirtioDevice,
    size: number,
    memory: number,
    private readonly fault: (error: DeviceError) => void,
  ) {
    const { features } = device;
    const maxSegments = segmentsPerBuffer(features);
    this.ring = device.createQueue(TRANSMITQ, { name: 'transmit queue', size, maxSegments });
    this.headerLength = headerLength(features);
    this.ecn = features.has('HOST_ECN');
    const segment = (): Segment => ({ address: 0, length: this.headerLength, writable: false });
    this.apart = maxSegments === 2 ? [segment(), segment()] : null;
    this.idCount = Math.min(this.ring.capacity, size);
    this.starts = new Int32Array(this.idCount);

    const length = (Math.max(memory, MIN_MEMORY) + ALIGNMENT_MASK) & ~ALIGNMENT_MASK;
    const block = new DmaMemory(device.transport.platform, length);
    this.address = block.address;
    this.bytes = block.bytes;
    this.halves = block.halves;
    this.words = block.words;
  }

  /** Hands the ring to the device, empty. Frames that were queued before a reset are lost. */
  enable(): void {
    this.ring.enable();
    this.completed = this.frames;
    this.nextId = this.oldestId = this.next = this.unpublished = 0;
  }

  /** Takes frames from now on. */
  start(): void {
    this.running = true;
    this.freeIds = this.idCount;
    this.limit = this.bytes.length;
  }

  /** Takes no frames, and leaves the ring and the block alone, until `start`. */
  stop(): void {
    this.running = false;
    this.freeIds = this.unpublished = 0;
  }

  reserve(length: number): number {
    const offset = this.next + this.headerLength;
    if (offset + length <= this.limit && this.freeIds !== 0) return offset;

    if (!(length <= MAX_FRAME_LENGTH)) {
      throw new RangeError(`a frame has at most ${MAX_FRAME_LENGTH} bytes, not ${length}`);
    }
    if (this.makeRoom(length)) return this.next + this.headerLength;
    if (this.wanted < 0) this.waits++;
    this.wanted = length;
    return -1;
  }

  transmit(
    length: number,
    checksumStart: number,
    checksumOffset: number,
    segmentSize: number,
  ): void {
    const words = this.words;
    const headerLength = this.headerLength;
    const start = this.next;
    const id = this.nextId;
    const total = headerLength + length;
    if (start + total > this.limit || this.freeIds === 0) {
      throw new RangeError(`no room was reserved for a frame of ${length} bytes`);
    }

    // Without segmentation, hdr_len need only cover the headers, which the whole frame does.
    const at = start >> 2;
    if (segmentSize !== 0) words[at] = this.segmentation(start + headerLength, checksumStart);
    else words[at] = checksumStart === 0 ? 0 : VIRTIO_NET_HDR_F_NEEDS_CSUM | (length << 16);
    words[at + 1] = segmentSize | (checksumStart << 16);
    if (headerLength === HEADER_LENGTH) words[at + 2] = checksumOffset;
    else this.halves[(start >> 1) + CSUM_OFFSET] = checksumOffset;

    if (this.apart === null) this.ring.add(id, this.address + start, total, false);
    else this.addApart(this.apart, id, this.address + start, length);
    this.starts[id] = start;
    this.next = (start + total + ALIGNMENT_MASK) & ~ALIGNMENT_MASK;
    this.nextId = id + 1 === this.idCount ? 0 : id + 1;
    this.freeIds--;
    this.frames++;
    if (++this.unpublished === PUBLISH_AT || segmentSize !== 0) this.flush();
  }

  flush(): void {
    if (this.unpublished === 0) return;
    this.unpublished = 0;
    this.ring.publish();
  }

  /** Whether the sender that waits can go on. */
  hasRoom(): boolean {
    return this.makeRoom(this.wanted);
  }

  /** The same, after which the sender is no longer taken to wait. */
  unblock(): boolean {
    if (!this.hasRoom()) return false;
    this.wanted = -1;
    this.ring.disarm();
    return true;
  }

  /** Takes back the frames that the device has sent. */
  reclaim(): void {
    if (!this.running) return;
    // The ring tells an id that the device holds from one that it does not only once it is public.
    this.flush();
    const { ring, idCount } = this;
    try {
      this.completed += ring.takeAll();
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      this.stop();
      return this.fault(error);
    }

    // The frames that are still out are few and nearly always the newest, so we search backwards.
    const out = this.frames - this.completed;
    let inUse = 0;
    let id = this.nextId;
    for (let found = 0; found < out; inUse++) {
      id = (id === 0 ? idCount : id) - 1;
      if (ring.holds(id)) found++;
    }
    this.oldestId = id;
    this.freeIds = idCount - inUse;
  }

  /** Reclaims, and moves to a free stretch that holds a frame of `length` bytes, if there is one. */
  private makeRoom(length: number): boolean {
    this.reclaim();
    if (this.freeIds === 0) return false;
    const total = this.headerLength + length;
    const end = this.bytes.length;
    const oldest = this.starts[this.oldestId];
    if (this.freeIds === this.idCount) {
      this.next = 0;
      this.limit = end;
    } else if (this.next <= oldest) {
      this.limit = oldest;
    } else if (total <= oldest) {
      // The start of the block is as good as its end, and more likely to be in the cache.
      this.next = 0;
      this.limit = oldest;
    } else {
      this.limit = end;
    }
    return this.next + total <= this.limit;
  }

  /** The first word of the header of a TCP packet that the device cuts into segments. */
  private segmentation(frame: number, tcpStart: number): number {
    const { bytes } = this;
    const tcp = frame + tcpStart;
    let ethertype = bytes[frame + ETHERTYPE];
    if (ethertype === ETHERTYPE_VLAN_HIGH) ethertype = bytes[frame + ETHERTYPE + 4];
    let type =
      ethertype === ETHERTYPE_IPV6_HIGH ? VIRTIO_NET_HDR_GSO_TCPV6 : VIRTIO_NET_HDR_GSO_TCPV4;
    if (bytes[tcp + TCP_FLAGS] & TCP_CWR && this.ecn) type |= VIRTIO_NET_HDR_GSO_ECN;
    const headersLength = tcpStart + ((bytes[tcp + TCP_DATA_OFFSET] >> 4) << 2);
    return VIRTIO_NET_HDR_F_NEEDS_CSUM | (type << 8) | (headersLength << 16);
  }

  private addApart(
    segments: readonly [Segment, Segment],
    id: number,
    address: number,
    length: number,
  ): void {
    segments[0].address = address;
    segments[1].address = address + this.headerLength;
    segments[1].length = length;
    this.ring.addChain(id, segments);
  }
}
