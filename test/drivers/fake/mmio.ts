// A fake device's MMIO registers, in version 1 or 2 (VirtIO 1.2, 4.2.2 and 4.2.4).
import type { FakeDevice } from './device.js';
import { Breach, must, type Handler } from './machine.js';

type Area = 'desc' | 'driver' | 'device';

/** Sets one half of a queue's 64-bit address. */
export function setHalf(queue: Record<Area, number>, area: Area, high: boolean, value: number) {
  const low = queue[area] % 2 ** 32;
  queue[area] = high ? value * 2 ** 32 + low : queue[area] - low + value;
}

export function attachMmio(device: FakeDevice, address: number, line: number, version: number) {
  const legacy = (device.legacy = version === 1);
  const select = { offered: NaN, accepted: NaN, queue: NaN };
  let pageSize = 0;
  let alignment = 0;
  const chosen = (name: keyof typeof select) => {
    must(!Number.isNaN(select[name]), 'write a selector before it uses what it selects');
    return select[name];
  };
  const inUse = () => (device.rings[chosen('queue')] ? 1 : 0);
  const half = (area: Area, high: boolean) => (value: number) =>
    setHalf(device.editQueue(chosen('queue')), area, high, value);

  const readers: Record<number, () => number> = {
    0x00: () => 0x74726976,
    0x04: () => version,
    0x08: () => device.type,
    0x10: () => device.readFeatures(chosen('offered')),
    0x34: () => device.queueSizes[chosen('queue')] ?? 0,
    0x60: () => device.isr | 0x80, // An undefined bit, which the driver must ignore.
    0x70: () => device.readStatus(),
    ...(legacy ? { 0x40: inUse } : { 0x44: inUse, 0xfc: () => device.generation }),
  };
  const legacyWriters = {
    0x28: (value: number) => (pageSize = value),
    0x3c: (value: number) => (alignment = value),
    0x40: (page: number) => {
      must(pageSize && alignment, 'write GuestPageSize and QueueAlign before QueuePFN');
      device.enableLegacyQueue(chosen('queue'), page * pageSize, alignment);
    },
  };
  const modernWriters = {
    0x44: (value: number) => device.enableQueue(chosen('queue'), value),
    0x80: half('desc', false),
    0x84: half('desc', true),
    0x90: half('driver', false),
    0x94: half('driver', true),
    0xa0: half('device', false),
    0xa4: half('device', true),
  };
  const writers: Record<number, (value: number) => void> = {
    0x14: (value) => (select.offered = value),
    0x20: (value) => device.writeFeatures(chosen('accepted'), value),
    0x24: (value) => (select.accepted = value),
    0x30: (value) => (select.queue = value),
    0x38: (value) => (device.editQueue(chosen('queue')).size = value),
    0x50: (value) => device.notify(value),
    0x64: (value) => {
      must((value & ~3) === 0, 'acknowledge no undefined interrupt bit');
      device.isr &= ~value;
    },
    0x70: (value) => device.writeStatus(value),
    ...(legacy ? legacyWriters : modernWriters),
  };

  const handler: Handler = {
    read(offset, width) {
      if (offset >= 0x100) return device.readConfig(offset - 0x100, width);
      must(device.type !== 0 || offset <= 8, 'leave an empty slot alone');
      return pick(readers, offset, width)();
    },
    write: (offset, width, value) => pick(writers, offset, width)(value),
  };
  device.machine.decoders.push((space, at) =>
    space === 'memory' && at >= address && at < address + 0x200 ? [handler, at - address] : null,
  );
  device.machine.wire(line, () => device.isr !== 0);
}

function pick<T>(table: Record<number, T>, offset: number, width: number): T {
  must(width === 4, 'use 32-bit accesses for MMIO registers');
  if (!table[offset]) throw new Breach(`Register 0x${offset.toString(16)} does not allow that.`);
  return table[offset];
}
