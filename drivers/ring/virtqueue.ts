// What a device driver sees of a virtqueue, whichever ring lies beneath (VirtIO 1.2, 2.6).
//
// The driver names each buffer by an id of its own choosing, below `capacity`. Every id has its
// descriptors set aside for it, so there is no free list and adding a buffer cannot fail.
// Nothing that the device could have changed is ever read back from the descriptors.

export const VIRTQ_DESC_F_NEXT = 1;
export const VIRTQ_DESC_F_WRITE = 2;
export const VIRTQ_DESC_F_INDIRECT = 4;
export const DESCRIPTOR_LENGTH = 16;

/** One contiguous piece of a buffer. Those that the device reads come before those it writes. */
export interface Segment {
  address: number;
  length: number;
  /** Whether the device writes it. */
  writable: boolean;
}

export interface Virtqueue {
  readonly kind: 'split' | 'packed';
  /** The number of descriptors in the ring. */
  readonly size: number;
  /** How many buffers the device can hold at once. */
  readonly capacity: number;
  /** How many bytes the device says it wrote to the buffer that `take` last returned. Unchecked. */
  readonly written: number;

  /** Empties the ring and hands it to a device that has just been reset. Interrupts are off. */
  enable(): void;

  /** Adds a buffer of one piece. */
  add(id: number, address: number, length: number, writable: boolean): void;
  /** Adds a buffer of up to `maxSegments` pieces. */
  addChain(id: number, segments: readonly Segment[]): void;
  /** Adds the first `count` of `ids` again as they were. Each must have a piece that is writable. */
  addAgain(ids: Uint16Array, count: number): void;
  /** Lets the device see what was added, and notifies it if it wants that. */
  publish(): void;
  /** Notifies the device, whether it wants that or not. */
  notify(): void;

  /** Whether the device has returned a buffer that is not yet taken. */
  hasUsed(): boolean;
  /** The id of the next returned buffer, or -1. Throws a `DeviceError` if the device lies. */
  take(): number;
  /** Takes every returned buffer, and says how many that was. */
  takeAll(): number;
  /** Whether the device has been given this buffer, and it is not yet taken back. */
  holds(id: number): boolean;

  /** Asks for an interrupt at the next returned buffer. True if one is there already. */
  arm(): boolean;
  /** Asks for no more interrupts. The device may send some all the same. */
  disarm(): void;
}

/** What a ring is built from. */
export interface RingOptions {
  readonly index: number;
  /** For messages, such as `receive queue`. */
  readonly name: string;
  readonly size: number;
  readonly maxSegments: number;
  /** Whether chains go into indirect tables. */
  readonly indirect: boolean;
  readonly eventIndex: boolean;
}

export function capacityOf({ size, maxSegments, indirect }: RingOptions): number {
  return indirect ? size : Math.floor(size / maxSegments);
}

/** The bytes that the indirect tables of a ring need. */
export function tablesLength({ size, maxSegments, indirect }: RingOptions): number {
  return indirect ? size * maxSegments * DESCRIPTOR_LENGTH : 0;
}
