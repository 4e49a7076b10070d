// What every VirtIO device has in common (VirtIO 1.2, 2.1 to 2.5 and 3.1): the status field, the
// negotiation of features, its queues and its configuration.
import { DeviceError } from '../errors.js';
import { PackedQueue } from '../ring/packed.js';
import { SplitQueue } from '../ring/split.js';
import type { Virtqueue } from '../ring/virtqueue.js';
import type { Transport } from '../transport/transport.js';
import {
  COMMON_FEATURES,
  readFeatures,
  writeFeatures,
  type CommonFeature,
  type FeatureTable,
} from './features.js';

const ACKNOWLEDGE = 1;
const DRIVER = 2;
const DRIVER_OK = 4;
const FEATURES_OK = 8;
const DEVICE_NEEDS_RESET = 64;
const FAILED = 128;

export const RESET_TIMEOUT_MS = 1000;
const MAX_QUEUE_SIZE = 32768;
const MAX_CONFIG_READS = 16;

export interface QueueOptions {
  /** For messages, such as `receive queue`. */
  readonly name: string;
  /** The most descriptors that are of use. A transport with a fixed size may insist on more. */
  readonly size: number;
  /** The most segments that one buffer will have. The default is 1. */
  readonly maxSegments?: number;
}

/**
 * A driver calls `reset`, `negotiate`, `createQueue` and each queue's `enable`, and then `start`.
 * To recover it does the same with `renegotiate` and the queues that it has.
 */
export class VirtioDevice<Name extends string = never> {
  /** What was negotiated. */
  features: ReadonlySet<Name | CommonFeature> = new Set();
  private readonly table: FeatureTable<Name | CommonFeature>;
  private readonly queues = new Map<number, { name: string; size: number }>();

  /** @param table The features of this device type that the driver understands. */
  constructor(
    readonly transport: Transport,
    table: FeatureTable<Name>,
  ) {
    this.table = { ...table, ...COMMON_FEATURES };
  }

  /** Whether the device has finished the reset that `beginReset` began. */
  get isReset(): boolean {
    return this.transport.readStatus() === 0;
  }

  /** Whether the device has stopped working, by its own word. */
  get needsReset(): boolean {
    return (this.transport.readStatus() & (DEVICE_NEEDS_RESET | DRIVER_OK)) !== DRIVER_OK;
  }

  beginReset(): void {
    this.transport.writeStatus(0);
  }

  /** Resets the device, and waits until it has let go of the driver's memory. */
  reset(): void {
    const { platform } = this.transport;
    this.beginReset();
    const deadline = platform.now() + RESET_TIMEOUT_MS;
    for (let late = false; !this.isReset; late = platform.now() > deadline) {
      if (late) throw this.resetTimeout();
    }
  }

  /** @param choose Deletes from the offered features those that the driver declines. */
  negotiate(choose: (offered: Set<Name | CommonFeature>) => void = () => {}): void {
    const { transport } = this;
    this.addStatus(ACKNOWLEDGE);
    this.addStatus(DRIVER);
    const features = readFeatures(transport, this.table);
    if (!transport.legacy) {
      if (!features.has('VERSION_1')) throw this.error('does not offer VIRTIO_F_VERSION_1');
      features.delete('ANY_LAYOUT'); // A legacy bit, which VERSION_1 implies.
    }
    choose(features);
    writeFeatures(transport, this.table, features);
    if (!transport.legacy) {
      this.addStatus(FEATURES_OK);
      if (!(transport.readStatus() & FEATURES_OK)) {
        throw this.error(`refused the features ${[...features].join(', ')}`);
      }
    }
    this.features = features;
  }

  /** Agrees on the same features and queue sizes again: memory was laid out for them. */
  renegotiate(): void {
    this.negotiate((offered) => {
      const lost = [...this.features].filter((name) => !offered.has(name));
      if (lost.length > 0) throw this.error(`no longer offers ${lost.join(', ')}`);
      for (const name of offered) if (!this.features.has(name)) offered.delete(name);
    });
    for (const [index, { name, size }] of this.queues) {
      const max = this.transport.maxQueueSize(index);
      if (this.transport.fixedQueueSize ? max !== size : max < size) {
        throw this.error(`now has a ${name} of ${max} descriptors, not ${size}`);
      }
    }
  }

  /** Allocates a ring of the kind that was negotiated. The device gets it at its `enable`. */
  createQueue(index: number, { name, size: wanted, maxSegments = 1 }: QueueOptions): Virtqueue {
    const { transport, features } = this;
    const packed = features.has('RING_PACKED');
    const max = transport.maxQueueSize(index);
    if (max === 0) throw this.error(`has no ${name}`);

    let size = Math.min(max, MAX_QUEUE_SIZE);
    if (!transport.fixedQueueSize) size = Math.min(size, Math.max(wanted, 2 * maxSegments));
    if (!packed) size = 1 << (31 - Math.clz32(size)); // A split ring's size is a power of two.
    if (size < maxSegments || (transport.fixedQueueSize && size !== max)) {
      throw this.error(`has a ${name} of ${max} descriptors, which cannot be used`);
    }
    this.queues.set(index, { name, size });
    return new (packed ? PackedQueue : SplitQueue)(transport, {
      index,
      name,
      size,
      maxSegments,
      indirect: maxSegments > 1 && features.has('INDIRECT_DESC'),
      eventIndex: features.has('EVENT_IDX'),
    });
  }

  /** Makes the device live. Only now may its queues be published. */
  start(): void {
    this.addStatus(DRIVER_OK);
  }

  /** Tells the device that the driver has given up on it. */
  fail(): void {
    // A live device would go on using its buffers, and raise interrupts that nobody answers.
    if (this.transport.readStatus() & DRIVER_OK) this.reset();
    this.addStatus(FAILED);
  }

  /** Runs `read` until it has seen the configuration in one consistent state (2.5.1, 2.5.4). */
  readConfig(read: () => number[]): number[] {
    const { transport } = this;
    for (let attempt = 0; attempt < MAX_CONFIG_READS; attempt++) {
      const generation = transport.configGeneration();
      const values = read();
      const settled = transport.legacy
        ? read().every((value, i) => value === values[i])
        : transport.configGeneration() === generation;
      if (settled) return values;
    }
    throw this.error('never stops changing its configuration');
  }

  /** An error that names this device. */
  error(problem: string): DeviceError {
    return new DeviceError(this.transport.location, problem);
  }

  /** @internal */
  resetTimeout(): DeviceError {
    return this.error(`did not finish its reset within ${RESET_TIMEOUT_MS} ms`);
  }

  private addStatus(bit: number): void {
    this.transport.writeStatus(this.transport.readStatus() | bit);
  }
}
