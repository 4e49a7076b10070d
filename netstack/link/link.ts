// The contract between a stack and whatever carries its Ethernet frames.
// Frames cross it as an offset into a long-lived buffer, so that no packet costs an allocation.

/** What is known about the TCP or UDP checksum of a received frame. */
export enum ChecksumState {
  /** Nobody has looked: the receiver verifies it. */
  Unverified,
  /** The link verified it. */
  Valid,
  /** The frame never crossed a wire. The data is good, but the field holds only the pseudo-header sum. */
  Partial,
}

/** The work that a link can take over when it transmits. */
export interface Offloads {
  /** It completes TCP and UDP checksums. */
  readonly checksum: boolean;
  /** It cuts a TCP packet of up to 65,535 bytes, IPv4 header included, into segments. */
  readonly tcp4Segmentation: boolean;
  /** The same over IPv6. */
  readonly tcp6Segmentation: boolean;
}

/** The user of a link. A link never calls it from inside one of the `Link` methods. */
export interface LinkReceiver {
  /**
   * Takes one frame, without its frame check sequence. The bytes are valid, and the receiver's to
   * change, until the call returns. It may transmit meanwhile.
   *
   * @param segmentSize The TCP payload per segment if the frame stands for several, else 0.
   */
  receive(
    bytes: Uint8Array,
    offset: number,
    length: number,
    checksum: ChecksumState,
    segmentSize: number,
  ): void;

  /** There is room again after `reserve` failed. */
  writable?(): void;

  /** The carrier came or went, or the link may have moved and its neighbours should hear of it. */
  changed?(): void;
}

export interface Link {
  /** The six bytes of the hardware address. */
  readonly mac: Uint8Array;
  /** The largest IP packet that one frame on the wire carries. */
  readonly mtu: number;
  /** Whether there is a carrier. */
  readonly up: boolean;
  readonly offloads: Offloads;
  /** Where outgoing frames are built. It is the same array for the life of the link. */
  readonly transmitBuffer: Uint8Array;

  /** Names the one receiver of this link's frames, or with null lets them fall. */
  attach(receiver: LinkReceiver | null): void;

  /**
   * Finds room for a frame of up to `length` bytes and returns its offset in `transmitBuffer`, or
   * -1 if the link is full, in which case `writable` follows. The room holds arbitrary bytes.
   * A reservation that is not transmitted lapses at the next one.
   */
  reserve(length: number): number;

  /**
   * Queues the frame that was built in the last reservation.
   *
   * @param checksumStart 0, or where in the frame the link starts to sum, up to the frame's end.
   * @param checksumOffset Where, from `checksumStart`, the sum goes. The field holds the
   *   pseudo-header sum, not complemented.
   * @param segmentSize 0, or the TCP payload per segment that the link cuts the frame into.
   */
  transmit(
    length: number,
    checksumStart: number,
    checksumOffset: number,
    segmentSize: number,
  ): void;

  /** Ends a batch: queued frames may wait until this is called. Cheap when there are none. */
  flush(): void;

  /** Lists the multicast addresses to let in. A link without a filter lets in all. */
  setMulticast?(macs: readonly Uint8Array[]): void;
  /** Lets in frames for any address. */
  setPromiscuous?(on: boolean): void;
  /** Changes `mac`. */
  setMac?(mac: Uint8Array): void;
}
