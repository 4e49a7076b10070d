// The device's side of a virtqueue, on a machine with weak memory ordering: it learns of the
// driver's stores only at a barrier, and checks that a barrier came between a buffer's descriptors
// and the store that exposed them.
import { must, type FakeMachine } from './machine.js';

export const NEXT = 1;
export const WRITE = 2;
export const INDIRECT = 4;

export interface Descriptor {
  address: number;
  length: number;
  flags: number;
}

export interface Chain {
  id: number;
  descriptors: Descriptor[];
  /** The places that it takes in the ring or table. */
  places: number[];
}

export interface RingSetup {
  size: number;
  desc: number;
  driver: number;
  device: number;
  indirect: boolean;
  eventIndex: boolean;
}

export type Reader = (address: number, length: number) => Buffer;

export abstract class FakeRing {
  /** Buffers that the device has seen and not yet taken. */
  readonly available: Chain[] = [];
  /** Whether it is looking at the ring. Only a notification wakes it. */
  awake = false;
  notifications = 0;

  protected readonly live: Reader;
  /** Memory as it was at the last barrier. */
  protected readonly settled: Reader;
  private readonly settle: () => void;
  private readonly held = new Set<number>();

  constructor(
    machine: FakeMachine,
    readonly setup: RingSetup,
  ) {
    const block = machine.blockAt(setup.desc, 16 * setup.size);
    const copy = Buffer.from(block.bytes);
    this.live = (address, length) => machine.dma(address, length);
    this.settled = (address, length) =>
      copy.subarray(address - block.address, address - block.address + length);
    this.settle = () => copy.set(block.bytes);
  }

  /** The driver's stores have become visible. */
  observe() {
    for (const chain of this.discover()) {
      const { descriptors, id } = chain;
      must(descriptors.length <= this.setup.size, 'keep a chain within the size of the queue');
      const firstWritable = descriptors.findIndex((d) => d.flags & WRITE);
      must(
        firstWritable < 0 || descriptors.slice(firstWritable).every((d) => d.flags & WRITE),
        'put writable descriptors after readable ones',
      );
      for (const { address, length } of descriptors) {
        must(length > 0, 'give no empty descriptor');
        this.live(address, length);
      }
      must(!this.held.has(id), 'not offer a buffer that the device holds');
      this.held.add(id);
      this.available.push(chain);
    }
    this.settle();
  }

  /** Takes the next buffer. An awake device has asked not to be notified. */
  pop(): Chain | undefined {
    return this.available.shift();
  }

  notified() {
    this.notifications++;
    this.awake = true;
    this.askForNotifications(false);
  }

  /** Stops looking, unless there are at least `enough` buffers. */
  doze(enough = 1) {
    if (this.available.length >= enough) return;
    this.awake = false;
    this.askForNotifications(true);
  }

  /** Returns buffers together, and says whether the driver wants an interrupt for them. */
  use(used: [chain: Chain, written: number][]): boolean {
    for (const [chain] of used) this.held.delete(chain.id);
    return this.writeUsed(used);
  }

  protected indirectTable(descriptor: Descriptor): number {
    must(this.setup.indirect, 'negotiate INDIRECT_DESC before using it');
    must(!(descriptor.flags & NEXT), 'not set both INDIRECT and NEXT');
    must(descriptor.length > 0 && descriptor.length % 16 === 0, 'give whole indirect tables');
    return descriptor.length / 16;
  }

  protected abstract discover(): Chain[];
  protected abstract askForNotifications(wanted: boolean): void;
  protected abstract writeUsed(used: [Chain, number][]): boolean;
}

export function readDescriptor(bytes: Buffer, flagsAt: number): Descriptor {
  return {
    address: bytes.readUInt32LE(0) + bytes.readUInt32LE(4) * 2 ** 32,
    length: bytes.readUInt32LE(8),
    flags: bytes.readUInt16LE(flagsAt),
  };
}
