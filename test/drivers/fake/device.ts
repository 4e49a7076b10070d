// What every fake VirtIO device shares: a status field that enforces the order of 3.1.1, features,
// queues and interrupts. Its numbers are its own, so that it cannot share a mistake with the driver.
import { must, type FakeMachine } from './machine.js';
import { FakePackedRing } from './packed-ring.js';
import type { FakeRing } from './ring.js';
import { FakeSplitRing } from './split-ring.js';

export const STATUS = {
  ACKNOWLEDGE: 1,
  DRIVER: 2,
  DRIVER_OK: 4,
  FEATURES_OK: 8,
  NEEDS_RESET: 64,
  FAILED: 128,
};

// prettier-ignore
export const BITS = {
  CSUM: 0, GUEST_CSUM: 1, CTRL_GUEST_OFFLOADS: 2, MTU: 3, MAC: 5, GUEST_TSO4: 7, GUEST_TSO6: 8,
  GUEST_ECN: 9, GUEST_UFO: 10, HOST_TSO4: 11, HOST_TSO6: 12, HOST_ECN: 13, HOST_UFO: 14,
  MRG_RXBUF: 15, STATUS: 16, CTRL_VQ: 17, CTRL_RX: 18, CTRL_VLAN: 19, GUEST_ANNOUNCE: 21, MQ: 22,
  CTRL_MAC_ADDR: 23, NOTIFY_ON_EMPTY: 24, ANY_LAYOUT: 27, INDIRECT_DESC: 28, EVENT_IDX: 29,
  VERSION_1: 32, ACCESS_PLATFORM: 33, RING_PACKED: 34, IN_ORDER: 35, ORDER_PLATFORM: 36,
  NOTIFICATION_DATA: 38, RING_RESET: 40, HASH_REPORT: 57, RSS: 60, SPEED_DUPLEX: 63,
};
export type Feature = keyof typeof BITS;

export interface QueueRegisters {
  size: number;
  desc: number;
  driver: number;
  device: number;
  vector: number;
}

export const NO_VECTOR = 0xffff;

export abstract class FakeDevice {
  status = 0;
  legacy = false;
  generation = 0;
  isr = 0;
  configVector = NO_VECTOR;
  rings: (FakeRing | undefined)[] = [];
  registers: QueueRegisters[] = [];
  resets = 0;
  interrupts = 0;
  /** Set by a transport that has MSI-X on. It returns false when MSI-X is off. */
  sendMessage = (_vector: number) => false;

  // Ways to misbehave.
  /** How many reads of the status a reset takes. */
  resetReads = 0;
  refusesFeatures = false;
  losesNotifications = false;
  losesInterrupts = false;

  private accepted = [0, 0];
  private resetReadsLeft = 0;
  private everReset = false;

  constructor(
    readonly machine: FakeMachine,
    readonly type: number,
    readonly offered: Set<Feature>,
    readonly queueSizes: number[],
  ) {
    machine.observers.push(() => this.rings.forEach((ring) => ring?.observe()));
  }

  get live() {
    return (this.status & (STATUS.DRIVER_OK | STATUS.NEEDS_RESET)) === STATUS.DRIVER_OK;
  }

  has(feature: Feature) {
    return ((this.accepted[BITS[feature] >> 5] >>> (BITS[feature] % 32)) & 1) === 1;
  }

  get negotiated() {
    return (Object.keys(BITS) as Feature[]).filter((feature) => this.has(feature));
  }

  readStatus() {
    if (this.resetReadsLeft > 0 && --this.resetReadsLeft === 0) this.clear();
    return this.status;
  }

  writeStatus(value: number) {
    if (value === 0) {
      this.resets++;
      this.everReset = true;
      this.resetReadsLeft = this.resetReads;
      if (this.resetReads === 0) this.clear();
      else this.status |= STATUS.NEEDS_RESET;
      return;
    }
    must(this.everReset && this.resetReadsLeft === 0, 'begin with a reset, and wait for its end');
    must((value & this.status) === this.status, 'not clear a status bit');
    const added = value & ~this.status;
    if (added !== STATUS.FAILED) {
      const order = [STATUS.ACKNOWLEDGE, STATUS.DRIVER, STATUS.FEATURES_OK, STATUS.DRIVER_OK];
      const due = order.find((bit) => !(this.status & bit) && !(this.legacy && bit === 8));
      must(added === due && !(this.status & STATUS.FAILED), 'set the status bits in order');
    }
    if (added === (this.legacy ? STATUS.DRIVER_OK : STATUS.FEATURES_OK)) {
      must(this.legacy || this.has('VERSION_1'), 'accept VERSION_1');
      this.checkFeatures();
      if (this.refusesFeatures) return;
    }
    this.status = value;
  }

  readFeatures(word: number) {
    must(this.status & STATUS.DRIVER, 'set DRIVER before it reads the features');
    const bits = [...this.offered].map((name) => BITS[name]).filter((bit) => bit >> 5 === word);
    return bits.reduce((sum, bit) => sum + 2 ** (bit % 32), 0);
  }

  writeFeatures(word: number, bits: number) {
    must(this.status === (STATUS.ACKNOWLEDGE | STATUS.DRIVER), 'accept features only once');
    must((bits & ~this.readFeatures(word)) === 0, 'accept only features that are offered');
    this.accepted[word] = bits;
  }

  queue(index: number): QueueRegisters {
    const size = this.queueSizes[index] ?? 0;
    return (this.registers[index] ??= { size, desc: 0, driver: 0, device: 0, vector: NO_VECTOR });
  }

  /** The registers of a queue, for the driver to change. */
  editQueue(index: number): QueueRegisters {
    const stage = this.legacy ? STATUS.DRIVER : STATUS.FEATURES_OK;
    must(this.status & stage && !(this.status & STATUS.DRIVER_OK), 'set queues up in step 7');
    must(this.queueSizes[index], 'use only queues that exist');
    must(!this.rings[index], 'set a queue up before it enables it');
    return this.queue(index);
  }

  enableQueue(index: number, value = 1) {
    must(value === 1, 'enable a queue by writing 1');
    const registers = this.editQueue(index);
    must(registers.size > 0 && registers.size <= this.queueSizes[index], 'keep to the queue size');
    const Ring = this.has('RING_PACKED') ? FakePackedRing : FakeSplitRing;
    this.rings[index] = new Ring(this.machine, {
      ...registers,
      indirect: this.has('INDIRECT_DESC'),
      eventIndex: this.has('EVENT_IDX'),
    });
  }

  /** Enables a queue in the layout of 2.7.2, which pads the used ring too. */
  enableLegacyQueue(index: number, address: number, alignment: number) {
    const queue = this.editQueue(index);
    queue.desc = address;
    queue.driver = address + 16 * queue.size;
    queue.device = Math.ceil((queue.driver + 6 + 2 * queue.size) / alignment) * alignment;
    this.machine.dma(queue.device, Math.ceil((6 + 8 * queue.size) / alignment) * alignment);
    this.enableQueue(index);
  }

  notify(index: number) {
    must(this.status & STATUS.DRIVER_OK, 'not notify before DRIVER_OK');
    must(this.rings[index], 'notify only queues that are enabled');
    if (!this.losesNotifications) this.rings[index].notified();
  }

  /** Returns buffers, with an interrupt if the driver wants one. */
  use(index: number, used: Parameters<FakeRing['use']>[0]) {
    if (this.rings[index]!.use(used)) this.interrupt(1, this.queue(index).vector);
  }

  configChanged() {
    this.generation = (this.generation + 1) & 0xff;
    this.interrupt(2, this.configVector);
  }

  breakDown() {
    this.status |= STATUS.NEEDS_RESET;
    this.configChanged();
  }

  abstract readConfig(offset: number, width: number): number;
  protected checkFeatures() {}
  protected onReset() {}

  private interrupt(cause: number, vector: number) {
    if (this.losesInterrupts) return;
    this.interrupts++;
    if (!this.sendMessage(vector)) this.isr |= cause;
  }

  private clear() {
    this.status = this.isr = 0;
    this.accepted = [0, 0];
    this.configVector = NO_VECTOR;
    this.rings = [];
    this.registers = [];
    this.onReset();
  }
}
