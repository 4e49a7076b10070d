// The device's side of a packed virtqueue (VirtIO 1.2, 2.8). Positions count on without wrapping.
import { must, type FakeMachine } from './machine.js';
import { FakeRing, INDIRECT, NEXT, readDescriptor, WRITE } from './ring.js';
import type { Chain, Descriptor, RingSetup } from './ring.js';

const AVAIL = 1 << 7;
const USED = 1 << 15;
const [ENABLE, DISABLE, DESC] = [0, 1, 2];

export class FakePackedRing extends FakeRing {
  private seen = 0;
  private used = 0;
  /** The descriptors from `used` up to `seen`, as they were offered. */
  private readonly offered: Buffer[] = [];

  constructor(machine: FakeMachine, setup: RingSetup) {
    super(machine, setup);
    const { size, desc, driver, device } = setup;
    must(desc % 16 === 0 && driver % 4 === 0 && device % 4 === 0, 'align the parts of a queue');
    must(!this.live(desc, 16 * size).some(Boolean), 'zero the descriptor ring');
    must(this.live(device, 4).readUInt32LE(0) === 0, "zero the device's event structure");
  }

  protected discover() {
    const chains: Chain[] = [];
    while (this.isAvailable(this.seen)) {
      const chain: Chain = { id: 0, descriptors: [], places: [] };
      for (let more = true; more; this.seen++) {
        must(this.isAvailable(this.seen), 'make a whole chain available before its head');
        must(this.seen - this.used < this.setup.size, 'not overrun the ring');
        const address = this.addressOf(this.seen);
        // The id shares a word with the flags, so one store can expose both.
        const descriptor = this.ordered(address, chain.places.length === 0 ? 12 : 16);
        chain.id = this.live(address, 16).readUInt16LE(12);
        chain.descriptors.push(descriptor);
        chain.places.push(this.seen);
        this.offered.push(Buffer.from(this.live(address, 16)));
        more = (descriptor.flags & NEXT) !== 0;
      }
      if (chain.descriptors.some((d) => d.flags & INDIRECT)) {
        chain.descriptors = this.table(chain.descriptors[0]);
      }
      chains.push(chain);
    }
    return chains;
  }

  protected askForNotifications(wanted: boolean) {
    const { device, size, eventIndex } = this.setup;
    const event = this.live(device, 4);
    event.writeUInt16LE((this.seen % size) | (this.wrap(this.seen) ? 0x8000 : 0), 0);
    event.writeUInt16LE(!wanted ? DISABLE : eventIndex ? DESC : ENABLE, 2);
  }

  protected writeUsed(used: [Chain, number][]) {
    const { driver, size, eventIndex } = this.setup;
    const before = this.used;
    for (const [chain, written] of used) {
      this.offered.splice(0, chain.places.length).forEach((offered, i) => {
        const now = this.live(this.addressOf(this.used + i), 16);
        must(offered.equals(now), 'leave an available descriptor alone');
      });
      const bytes = this.live(this.addressOf(this.used), 16).fill(0xee);
      bytes.writeUInt32LE(written, 8);
      bytes.writeUInt16LE(chain.id, 12);
      bytes.writeUInt16LE((this.wrap(this.used) ? AVAIL | USED : 0) | (written ? WRITE : 0), 14);
      this.used += chain.places.length;
    }

    const event = this.settled(driver, 4);
    const flags = event.readUInt16LE(2);
    must(flags <= (eventIndex ? DESC : DISABLE), 'use only the event flags that were negotiated');
    if (flags !== DESC) return flags === ENABLE;
    const offset = event.readUInt16LE(0) & 0x7fff;
    const wrap = event.readUInt16LE(0) >= 0x8000;
    must(offset < size, 'name an event within the ring');
    for (let position = before; position < this.used; position++) {
      if (position % size === offset && this.wrap(position) === wrap) return true;
    }
    return false;
  }

  private table(head: Descriptor) {
    return Array.from({ length: this.indirectTable(head) }, (_, i) => {
      const descriptor = this.ordered(head.address + 16 * i, 16);
      must((descriptor.flags & ~WRITE) === 0, 'set no flag but WRITE in an indirect table');
      return descriptor;
    });
  }

  /** Reads a descriptor whose first `length` bytes must have been written before a barrier. */
  private ordered(address: number, length: number) {
    must(
      this.live(address, length).equals(this.settled(address, length)),
      'put a barrier before the flags',
    );
    return readDescriptor(this.live(address, 16), 14);
  }

  private isAvailable(position: number) {
    const flags = this.live(this.addressOf(position), 16).readUInt16LE(14);
    return (flags & (AVAIL | USED)) === (this.wrap(position) ? AVAIL : USED);
  }

  private wrap(position: number) {
    return Math.floor(position / this.setup.size) % 2 === 0;
  }

  private addressOf(position: number) {
    return this.setup.desc + 16 * (position % this.setup.size);
  }
}
