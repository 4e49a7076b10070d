// The device's side of a split virtqueue (VirtIO 1.2, 2.7).
import { must, type FakeMachine } from './machine.js';
import { FakeRing, INDIRECT, NEXT, readDescriptor } from './ring.js';
import type { Chain, Descriptor, Reader, RingSetup } from './ring.js';

export class FakeSplitRing extends FakeRing {
  private seen = 0;
  private usedIndex = 0;
  private readonly usedRing: Buffer;
  /** What each descriptor that the device holds looked like when it was offered. */
  private readonly owned = new Map<number, Buffer>();

  constructor(machine: FakeMachine, setup: RingSetup) {
    super(machine, setup);
    const { size, desc, driver, device } = setup;
    must((size & (size - 1)) === 0, 'give a split queue a size that is a power of two');
    must(desc % 16 === 0 && driver % 2 === 0 && device % 4 === 0, 'align the parts of a queue');
    this.usedRing = this.live(device, 6 + 8 * size);
    must(this.usedRing.readUInt32LE(0) === 0, 'clear the flags and index of the used ring');
    must(this.live(driver, 6 + 2 * size).readUInt16LE(2) === 0, 'start the available index at 0');
  }

  /** Lies about how many buffers were used. */
  skipUsedIndex(count: number) {
    this.usedRing.writeUInt16LE((this.usedIndex + count) & 0xffff, 2);
  }

  protected discover() {
    const { size, driver, eventIndex } = this.setup;
    const header = this.live(driver, 4);
    must(header.readUInt16LE(0) <= (eventIndex ? 0 : 1), 'use the flags or the event index');
    const index = header.readUInt16LE(2);
    must(((index - this.seen) & 0xffff) <= size, 'never move the available index back');

    const chains: Chain[] = [];
    for (; this.seen !== index; this.seen = (this.seen + 1) & 0xffff) {
      const chain = this.chainAt(this.seen, (address, length) => {
        const bytes = this.live(address, length);
        must(bytes.equals(this.settled(address, length)), 'put a barrier before the index');
        return bytes;
      });
      for (const place of chain.places) {
        must(!this.owned.has(place), 'not reuse a descriptor that the device holds');
        this.owned.set(place, Buffer.from(this.descriptor(place)));
      }
      chains.push(chain);
    }
    return chains;
  }

  protected askForNotifications(wanted: boolean) {
    const { size, eventIndex } = this.setup;
    if (!eventIndex) this.usedRing.writeUInt16LE(wanted ? 0 : 1, 0);
    else this.usedRing.writeUInt16LE((this.seen - (wanted ? 0 : 1)) & 0xffff, 4 + 8 * size);
  }

  protected writeUsed(used: [Chain, number][]) {
    const { size, driver, eventIndex } = this.setup;
    const before = this.usedIndex;
    for (const [chain, written] of used) {
      for (const place of chain.places) {
        must(
          this.owned.get(place)!.equals(this.descriptor(place)),
          'leave a held descriptor alone',
        );
        this.owned.delete(place);
      }
      const at = 4 + 8 * (this.usedIndex % size);
      this.usedRing.writeUInt32LE(chain.id, at);
      this.usedRing.writeUInt32LE(written, at + 4);
      this.usedIndex = (this.usedIndex + 1) & 0xffff;
    }
    this.usedRing.writeUInt16LE(this.usedIndex, 2);

    const avail = this.settled(driver, 6 + 2 * size);
    if (!eventIndex) return avail.readUInt16LE(0) === 0;
    const event = avail.readUInt16LE(4 + 2 * size);
    return ((this.usedIndex - event - 1) & 0xffff) < ((this.usedIndex - before) & 0xffff);
  }

  private descriptor(place: number) {
    return this.live(this.setup.desc + 16 * place, 16);
  }

  private chainAt(position: number, read: Reader): Chain {
    const { size, desc, driver } = this.setup;
    const id = read(driver + 4 + 2 * (position % size), 2).readUInt16LE(0);
    const direct = follow(read, desc, size, id);
    const last = direct.descriptors.at(-1)!;
    if (!direct.descriptors.some((d) => d.flags & INDIRECT)) return { id, ...direct };

    const { descriptors } = follow(read, last.address, this.indirectTable(last), 0);
    must(!descriptors.some((d) => d.flags & INDIRECT), 'not nest indirect tables');
    return { id, descriptors, places: direct.places };
  }
}

function follow(read: Reader, table: number, size: number, first: number) {
  const descriptors: Descriptor[] = [];
  const places: number[] = [];
  for (let place = first; ;) {
    must(place < size && !places.includes(place), 'link descriptors within the table, in no loop');
    const bytes = read(table + 16 * place, 16);
    const descriptor = readDescriptor(bytes, 12);
    descriptors.push(descriptor);
    places.push(place);
    if (!(descriptor.flags & NEXT)) return { descriptors, places };
    place = bytes.readUInt16LE(14);
  }
}
