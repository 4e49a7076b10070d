// What a device driver needs of the bus that its device sits on (VirtIO 1.2, chapter 4).
import { DeviceError } from '../errors.js';
import { PAGE_SIZE, TWO_TO_32 } from '../memory/dma.js';
import type { InterruptLine, Platform, Width } from '../platform.js';

export type TransportKind = 'mmio' | 'mmio-legacy' | 'pci' | 'pci-transitional' | 'pci-legacy';

// The causes of an interrupt, which have the same bits on every transport.
export const USED_BUFFER = 1;
export const CONFIGURATION_CHANGE = 2;

export interface Interrupts {
  readonly kind: 'msi-x' | 'line' | 'none';
  /** The device's bits in a mask of pending interrupts. */
  readonly mask: number;
}

/** Where the three parts of a virtqueue lie. A legacy transport derives the others from the first. */
export interface QueueLayout {
  readonly size: number;
  readonly descriptorArea: number;
  readonly driverArea: number;
  readonly deviceArea: number;
}

export interface Transport {
  readonly platform: Platform;
  readonly kind: TransportKind;
  /** Where the device sits, for messages. */
  readonly location: string;
  /** The device type: 1 is a network card, 4 an entropy source. */
  readonly deviceId: number;
  /** Whether it speaks the interface from before VirtIO 1.0. */
  readonly legacy: boolean;
  /** Whether a queue must have exactly the size that `maxQueueSize` gives. */
  readonly fixedQueueSize: boolean;

  readStatus(): number;
  writeStatus(status: number): void;

  /** Feature bits go 32 at a time: word 1 begins with bit 32. */
  readFeatures(word: number): number;
  writeFeatures(word: number, bits: number): void;

  /** Reads a field of the device's own configuration. */
  readConfig(offset: number, width: Width): number;
  /** Changes whenever the configuration does. Always 0 on a legacy transport. */
  configGeneration(): number;

  /** 0 if there is no such queue. */
  maxQueueSize(index: number): number;
  /** Hands a queue to the device, and returns the function that notifies the device of it. */
  enableQueue(index: number, layout: QueueLayout): () => void;

  /** Routes the device's interrupts. Call it after each reset, before the queues are enabled. */
  enableInterrupts(): Interrupts;
  /** Quiets the device, and returns the causes of its interrupts among those `pending`. */
  acknowledge(pending: number): number;
}

/** How a legacy transport names a queue: by a 32-bit page number, where 0 means none. */
export function legacyPage({ location }: Transport, { descriptorArea }: QueueLayout): number {
  const page = descriptorArea / PAGE_SIZE;
  if (page >= 1 && page < TWO_TO_32) return page;
  const address = `0x${descriptorArea.toString(16)}`;
  throw new DeviceError(location, `is a legacy device, and cannot reach a queue at ${address}`);
}

export function routeLine(platform: Platform, line: InterruptLine | null): Interrupts {
  const mask = line && platform.routeLine?.(line.number, line.levelTriggered, line.activeLow);
  return mask ? { kind: 'line', mask } : { kind: 'none', mask: 0 };
}
