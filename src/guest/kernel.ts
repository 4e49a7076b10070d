// What the kernel gives JavaScript, the same on every processor. The functions need no `this`.
// A range that leaves its array is a RangeError; an argument of the wrong kind is a TypeError.
import type { Bulk } from '../../netstack/core/bulk.js';

/** Facts about the machine, fixed at boot. An address that the machine lacks is 0. */
export interface BootFacts {
  readonly arch: 'x86_64' | 'aarch64' | 'riscv64';
  readonly commandLine: string;
  /** Bytes of RAM. */
  readonly memory: number;
  /** The physical address of ACPI's RSDP. */
  readonly acpiRoot: number;
  /** The flattened device tree. */
  readonly deviceTree: Uint8Array | null;
  /** Whether `readPort` and `writePort` work. */
  readonly hasPorts: boolean;
}

export interface Time {
  /** Monotonic milliseconds since the kernel started, with a fraction. */
  readonly now: () => number;
  /** Milliseconds since 1970, with a fraction. `Date` reads the same clock. */
  readonly wallClock: () => number;
  /**
   * Halts until an interrupt is pending or `now()` reaches `deadline`, which may be Infinity.
   * Takes the pending interrupts and returns them as a mask. `sleep(0)` is a cheap poll.
   */
  readonly sleep: (deadline: number) => number;
}

/** The bit in `sleep`'s result that says that `readConsole` may have a byte. */
export const CONSOLE_INTERRUPT = 1;

export interface MessageInterrupt {
  /** The bit in `sleep`'s result. */
  readonly mask: number;
  /** The device raises the interrupt by writing `data` to `address`. */
  readonly address: number;
  readonly data: number;
}

/** Each source gets one of 30 bits in `sleep`'s result; beyond 30, sources share bits. */
export interface Interrupts {
  /**
   * Enables a line and returns its bit, the same at each call. `line` is a global system
   * interrupt (IOAPIC), an INTID (GIC) or a source (PLIC). A level-triggered line that fires stays
   * masked until the `sleep` after the one that reported it: quiet the device between the two.
   */
  readonly routeLine: (line: number, levelTriggered: boolean, activeLow: boolean) => number;
  /** A new message-signalled interrupt, or null if the machine has none left or none at all. */
  readonly routeMessage: () => MessageInterrupt | null;
}

export type Width = 1 | 2 | 4;

/** Addresses are physical. Values are unsigned and little-endian. */
export interface Hardware {
  /** Makes a range of device registers reachable, uncached. It may be called again for a range. */
  readonly mapDevice: (address: number, length: number) => void;
  /** One access, ordered after earlier and before later accesses to DMA memory. */
  readonly readRegister: (address: number, width: Width) => number;
  readonly writeRegister: (address: number, width: Width, value: number) => void;
  readonly readPort: (port: number, width: Width) => number;
  readonly writePort: (port: number, width: Width, value: number) => void;
  /** A copy of memory that the firmware filled, such as an ACPI table. Needs no `mapDevice`. */
  readonly readPhysical: (address: number, length: number) => Uint8Array;
  /** Memory of arbitrary content on a 4,096-byte boundary. It is freed when nothing refers to it. */
  readonly allocateDma: (length: number) => ArrayBuffer;
  /** Where a device finds `bytes[0]`. Any array will do: they are contiguous and never move. */
  readonly addressOf: (bytes: Uint8Array) => number;
  /** Orders all earlier loads and stores before all later ones, as devices see them. */
  readonly barrier: () => void;
}

export interface Entropy {
  /** Fills `bytes` from the processor's generator; false if it has none that works. */
  readonly processorRandom: (bytes: Uint8Array) => boolean;
  /** Fills `bytes` from timing jitter, which is a last resort and of no proven quality. */
  readonly jitter: (bytes: Uint8Array) => void;
}

export interface Console {
  /** Writes the bytes as they are, and returns when the port has taken them. */
  readonly writeConsole: (bytes: Uint8Array) => void;
  /** The next byte of input, or -1. */
  readonly readConsole: () => number;
  /** Powers off. With `barenet.control=1` it first writes the exit record. */
  readonly exit: (code: number) => never;
}

/** Numbers for `Text`'s encodings, which behave as those of Node's `Buffer` do. */
export const UTF8 = 0;
export const LATIN1 = 1;
export const BASE64 = 2;
export const BASE64URL = 3;
export const HEX = 4;
export const UTF16LE = 5;
export type Encoding = 0 | 1 | 2 | 3 | 4 | 5;

export interface Text {
  readonly encode: (text: string, encoding: Encoding) => Uint8Array<ArrayBuffer>;
  /** Writes as many whole characters as fit in the range, and returns the count of bytes. */
  readonly encodeInto: (
    text: string,
    encoding: Encoding,
    target: Uint8Array,
    offset: number,
    length: number,
  ) => number;
  /** The length of what `encode` would return. */
  readonly encodedLength: (text: string, encoding: Encoding) => number;
  /** Malformed UTF-8 becomes U+FFFD, as the Encoding standard has it. A byte order mark stays. */
  readonly decode: (bytes: Uint8Array, offset: number, length: number, from: Encoding) => string;
  readonly isUtf8: (bytes: Uint8Array, offset: number, length: number) => boolean;
  /** The index in `bytes` of the first `needle` that lies within the range, or -1. */
  readonly find: (bytes: Uint8Array, offset: number, length: number, needle: Uint8Array) => number;
  /** -1, 0 or 1, in dictionary order. */
  readonly compare: (a: Uint8Array, b: Uint8Array) => number;
}

/** Numbers for `Digests`: MD5, SHA-1, SHA-224, SHA-256, SHA-384 and SHA-512. */
export type DigestKind = 0 | 1 | 2 | 3 | 4 | 5;

/** A state is plain bytes, so `slice` copies a digest in progress. */
export interface Digests {
  readonly digestStart: (kind: DigestKind) => Uint8Array<ArrayBuffer>;
  readonly digestUpdate: (state: Uint8Array, bytes: Uint8Array) => void;
  /** The digest of the bytes so far. The state is left as it was. */
  readonly digestFinish: (state: Uint8Array) => Uint8Array<ArrayBuffer>;
}

/** In bytes, but for `collections`. */
export interface HeapStatistics {
  readonly total: number;
  readonly used: number;
  readonly peak: number;
  readonly collections: number;
}

export interface Engine {
  /**
   * Names the function that the kernel calls once the program's module has run as far as its first
   * `await`. It gets the promise of the module's evaluation, and ends by calling `exit`. Without
   * one, the kernel runs the promise jobs and exits.
   */
  readonly setMain: (main: (evaluation: Promise<unknown>) => void) => void;
  /**
   * Runs promise jobs until none is left, then reports the rejections that are still unhandled.
   * What a job or the listener throws comes out of here, and the next call carries on.
   * Returns whether anything ran. `queueMicrotask` is the engine's own global.
   */
  readonly runJobs: () => boolean;
  readonly onUnhandledRejection: (
    listener: (reason: unknown, promise: Promise<unknown>) => void,
  ) => void;
  /** A promise's state, and its value or reason. */
  readonly inspectPromise: (
    promise: Promise<unknown>,
  ) => [state: 'pending' | 'fulfilled' | 'rejected', result: unknown];
  /**
   * A value that follows the flow of control: `await`, `then` and `queueMicrotask` capture it, and
   * their continuations run with it. It starts as undefined.
   */
  readonly getAsyncContext: () => unknown;
  readonly setAsyncContext: (context: unknown) => void;
  readonly heap: () => HeapStatistics;
  /** Frees cycles now. All other garbage is freed as its last reference goes. */
  readonly collectGarbage: () => void;
  /** What `linkImage` was given under this name. It is a view of the image, not a copy. */
  readonly attachment: (name: string) => Uint8Array<ArrayBuffer> | null;
}

export interface Kernel
  extends Time, Interrupts, Hardware, Entropy, Console, Text, Digests, Engine, Bulk {
  readonly boot: BootFacts;
}

export const kernel = (globalThis as unknown as { __kernel: Kernel }).__kernel;
