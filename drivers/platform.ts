// What the drivers need from the machine that they run on. Addresses are physical.

/** The size of a register access, in bytes. */
export type Width = 1 | 2 | 4;

/** An input of the machine's interrupt controller. */
export interface InterruptLine {
  readonly number: number;
  readonly levelTriggered: boolean;
  readonly activeLow: boolean;
}

/** An interrupt that a device raises by writing `data` to `address`. */
export interface MessageInterrupt {
  /** The bit that stands for it in a mask of pending interrupts. */
  readonly mask: number;
  readonly address: number;
  readonly data: number;
}

export interface Platform {
  /** Makes a range of device registers reachable, uncached. Ranges may repeat or overlap. */
  mapDevice(address: number, length: number): void;
  /** One unsigned little-endian access, ordered against accesses to DMA memory on both sides. */
  readRegister(address: number, width: Width): number;
  writeRegister(address: number, width: Width, value: number): void;
  /** The same in I/O space, on processors that have one. */
  readPort?(port: number, width: Width): number;
  writePort?(port: number, width: Width, value: number): void;

  /**
   * Contiguous memory on a 4,096-byte boundary, coherent with devices. It need not be zeroed. It
   * must outlive the driver's references to it: a faulty device may never let go.
   */
  allocateDma(length: number): ArrayBuffer;
  /** Where a device finds `bytes[0]`, for a view of what `allocateDma` returned. */
  addressOf(bytes: Uint8Array): number;
  /** Orders all earlier loads and stores before all later ones, as devices see them. */
  barrier(): void;

  /** Monotonic milliseconds. */
  now(): number;

  /** Enables a line, and returns the bit that stands for it in a mask of pending interrupts. */
  routeLine?(line: number, levelTriggered: boolean, activeLow: boolean): number;
  /** A new message-signalled interrupt, or null if there is none to be had. */
  routeMessage?(): MessageInterrupt | null;
}
