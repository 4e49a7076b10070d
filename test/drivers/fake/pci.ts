// A fake device as a PCI function: modern, legacy or both (VirtIO 1.2, 4.1).
import { NO_VECTOR, STATUS, type FakeDevice } from './device.js';
import { Breach, must, type Handler } from './machine.js';
import { setHalf } from './mmio.js';
import { FakeFunction } from './pci-bus.js';

export interface PciOptions {
  kind: 'pci' | 'pci-transitional' | 'pci-legacy';
  /** The size of the MSI-X table; 0 leaves MSI-X out. */
  vectors: number;
  line: number;
  /** Whether firmware has placed the BARs: the 64-bit one above 4 GiB. */
  placed: boolean;
}

/** A register: its width, and how it is read and written. */
type Fields = Record<number, [width: number, read?: () => number, write?: (value: number) => void]>;

function handlerOf(fields: Fields): Handler {
  const field = (offset: number, width: number, side: 1 | 2) => {
    if (!fields[offset]?.[side]) throw new Breach(`Offset ${offset} does not allow that.`);
    must(fields[offset][0] === width, 'access each field at its own width');
    return fields[offset];
  };
  return {
    read: (offset, width) => field(offset, width, 1)[1]!(),
    write: (offset, width, value) => field(offset, width, 2)[2]!(value),
  };
}

export function pciFunction(device: FakeDevice, { kind, vectors, line, placed }: PciOptions) {
  const transitionalId = device.type === 4 ? 0x1005 : 0x1000;
  const fn = new FakeFunction(0x1af4, kind === 'pci' ? 0x1040 + device.type : transitionalId);
  device.legacy = kind === 'pci-legacy';
  fn.config.writeUInt16LE(kind === 'pci' ? 0x1100 : device.type, 0x2e);
  fn.config.set([placed ? line : 0, 1], 0x3c);
  if (placed) fn.config[4] = 3;
  const msiX = addMsiX(fn, device, vectors, placed ? 0xfe00_0000 : 0);
  device.machine.wire(line, () => device.isr !== 0 && !(fn.command & 0x400) && !msiX());

  let selected = 0;
  const vector = (value: number) => {
    must(msiX() && (value < vectors || value === NO_VECTOR), 'map only vectors of the table');
    return value;
  };
  const shared = {
    status: [
      1,
      () => device.readStatus(),
      (value) => {
        must(!(value & STATUS.DRIVER_OK) || fn.mayMaster, 'enable bus mastering, on bridges too');
        device.writeStatus(value);
      },
    ],
    select: [2, undefined, (value) => (selected = value)],
    configVector: [2, () => device.configVector, (v) => (device.configVector = vector(v))],
    queueVector: [
      2,
      () => device.queue(selected).vector,
      (value) => (device.editQueue(selected).vector = vector(value)),
    ],
    isr: [
      1,
      () => {
        must(!msiX(), 'leave the ISR status alone while MSI-X is on');
        const { isr } = device;
        device.isr = 0;
        return isr;
      },
    ],
  } satisfies Record<string, Fields[number]>;

  if (kind !== 'pci') {
    const header = handlerOf({
      0: [4, () => device.readFeatures(0)],
      4: [4, undefined, (value) => device.writeFeatures(0, value)],
      8: [4, undefined, (page) => device.enableLegacyQueue(selected, page * 4096, 4096)],
      12: [2, () => device.queue(selected).size],
      14: shared.select,
      16: [2, undefined, (value) => device.notify(value)],
      18: shared.status,
      19: shared.isr,
      20: shared.configVector,
      22: shared.queueVector,
    });
    const handler: Handler = {
      read(offset, width) {
        must(device.legacy, 'prefer the modern interface');
        const config = msiX() ? 24 : 20;
        return offset < config
          ? header.read(offset, width)
          : device.readConfig(offset - config, width);
      },
      write: header.write,
    };
    fn.addBar(0, { kind: 'io', size: 64, handler }, placed ? 0xc040 : 0);
  }
  if (kind === 'pci-legacy') return fn;

  const select = { offered: 0, accepted: 0 };
  const half = (area: 'desc' | 'driver' | 'device', high: boolean): Fields[number] => [
    4,
    undefined,
    (value) => setHalf(device.editQueue(selected), area, high, value),
  ];
  const doorbell = (index: number): Fields[number] => [
    2,
    undefined,
    (value) => {
      must(value === index, "notify a queue at that queue's address");
      device.notify(index);
    },
  ];
  const structures = handlerOf({
    0: [4, undefined, (value) => (select.offered = value)],
    4: [4, () => device.readFeatures(select.offered)],
    8: [4, undefined, (value) => (select.accepted = value)],
    12: [4, undefined, (value) => device.writeFeatures(select.accepted, value)],
    16: shared.configVector,
    18: [2, () => device.queueSizes.length],
    20: shared.status,
    21: [1, () => device.generation],
    22: shared.select,
    24: [2, () => device.queue(selected).size, (v) => (device.editQueue(selected).size = v)],
    26: shared.queueVector,
    28: [2, undefined, (value) => device.enableQueue(selected, value)],
    30: [2, () => 5 - selected],
    32: half('desc', false),
    36: half('desc', true),
    40: half('driver', false),
    44: half('driver', true),
    48: half('device', false),
    52: half('device', true),
    0x1000: shared.isr,
    0x3028: doorbell(0),
    0x3020: doorbell(1),
    0x3018: doorbell(2),
  });
  const handler: Handler = {
    read: (offset, width) =>
      offset >> 12 === 2
        ? device.readConfig(offset & 0xfff, width)
        : structures.read(offset, width),
    write: structures.write,
  };
  fn.addBar(4, { kind: 'memory64', size: 0x4000, handler }, placed ? 0x80_8000_4000 : 0);

  addStructure(fn, 1, 9, 0); // A reserved BAR number, which the driver must pass over.
  addStructure(fn, 1, 4, 0x0000);
  addStructure(fn, 77, 4, 0x0000); // And a reserved type.
  addStructure(fn, 3, 4, 0x1000);
  addStructure(fn, 4, 4, 0x2000);
  addStructure(fn, 2, 4, 0x3000);
  return fn;
}

function addStructure(fn: FakeFunction, type: number, bar: number, offset: number) {
  const capability = Buffer.alloc(20);
  capability.set([20, type, bar], 2);
  capability.writeUInt32LE(offset, 8);
  capability.writeUInt32LE(0x1000, 12);
  capability.writeUInt32LE(8, 16); // notify_off_multiplier
  fn.addCapability(0x09, capability.subarray(2));
}

/** Returns a function that says whether MSI-X is on. */
function addMsiX(fn: FakeFunction, device: FakeDevice, vectors: number, address: number) {
  if (vectors === 0) return () => false;
  const table = Buffer.alloc(16 * vectors);
  for (let i = 0; i < vectors; i++) table[16 * i + 12] = 1;
  const handler: Handler = {
    read: (offset) => table.readUInt32LE(offset - 0x800),
    write: (offset, _width, value) => table.writeUInt32LE(value, offset - 0x800),
  };
  fn.addBar(1, { kind: 'memory32', size: 0x1000, handler }, address);
  const at = fn.addCapability(0x11, Uint8Array.of(vectors - 1, 0, 0x01, 0x08, 0, 0, 1, 0, 0, 0));
  const enabled = () => (fn.config[at + 3] & 0x80) !== 0;

  device.sendMessage = (vector) => {
    if (!enabled()) return false;
    if (vector === NO_VECTOR || fn.config[at + 3] & 0x40 || table[16 * vector + 12] & 1)
      return true;
    const entry = table.subarray(16 * vector);
    device.machine.message(Number(entry.readBigUInt64LE(0)), entry.readUInt32LE(8));
    return true;
  };
  return enabled;
}
