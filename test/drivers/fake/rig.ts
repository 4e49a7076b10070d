// Puts the real driver on a fake device, and plays the embedder's event loop.
import fc from 'fast-check';
import {
  findPciDevices,
  mmioTransport,
  NetDevice,
  portPciHost,
  type ChecksumState,
  type NetOptions,
  type Transport,
  type TransportKind,
} from '../../../drivers/index.js';
import { BITS, type FakeDevice, type Feature } from './device.js';
import { FakeMachine } from './machine.js';
import { attachMmio } from './mmio.js';
import { FakeNet } from './net.js';
import { FakePciBus } from './pci-bus.js';
import { pciFunction } from './pci.js';

export const TRANSPORTS = ['mmio', 'mmio-legacy', 'pci', 'pci-transitional', 'pci-legacy'] as const;
export const RINGS = ['split', 'packed'] as const;
export const ALL_FEATURES = Object.keys(BITS) as Feature[];

export const allBut = (...left: Feature[]) => ALL_FEATURES.filter((name) => !left.includes(name));
export const featuresFor = (ring: 'split' | 'packed', ...left: Feature[]) =>
  ring === 'split' ? allBut('RING_PACKED', ...left) : allBut(...left);

/** Attaches a device to its machine, and gives the driver's transport for it. */
export function connect(device: FakeDevice, kind: TransportKind, vectors = 3): Transport {
  const { machine } = device;
  if (kind.endsWith('legacy')) {
    for (const name of device.offered) if (BITS[name] >= 32) device.offered.delete(name);
  } else {
    device.offered.add('VERSION_1');
  }
  if (kind === 'mmio' || kind === 'mmio-legacy') {
    attachMmio(device, 0xd000_0000, 5, kind === 'mmio' ? 2 : 1);
    const line = { number: 5, levelTriggered: true, activeLow: false };
    return mmioTransport(machine, 0xd000_0000, () => line)!;
  }
  const fn = pciFunction(device, { kind, vectors, line: 11, placed: true });
  new FakePciBus(machine).asPc().root.set(3 << 3, fn);
  return findPciDevices(portPciHost(machine)!)[0].open();
}

export interface RigOptions {
  transport?: TransportKind;
  features?: Feature[];
  queueSizes?: number[];
  vectors?: number;
  net?: NetOptions;
  /** Changes the device before the driver meets it. */
  prepare?: (device: FakeNet) => void;
}

export class Rig {
  readonly machine = new FakeMachine();
  readonly device: FakeNet;
  readonly nic: NetDevice;
  received: { frame: Buffer; checksum: ChecksumState; segmentSize: number }[] = [];
  readonly errors: string[] = [];
  changes = 0;
  writables = 0;
  /** Whether the driver has armed its interrupts and waits for one. */
  private asleep = false;

  constructor(options: RigOptions = {}) {
    const { transport = 'mmio', features = featuresFor('split'), queueSizes, vectors } = options;
    this.device = new FakeNet(this.machine, features, queueSizes);
    options.prepare?.(this.device);
    this.nic = new NetDevice(connect(this.device, transport, vectors), {
      receiveMemory: 1 << 19,
      transmitMemory: 1 << 18,
      onError: (error) => this.errors.push(error.message),
      ...options.net,
    });
    this.nic.attach({
      receive: (bytes, offset, length, checksum, segmentSize) => {
        const frame = Buffer.from(bytes.subarray(offset, offset + length));
        this.received.push({ frame, checksum, segmentSize });
        bytes.fill(0xdd, offset, offset + length); // They are the receiver's to change.
      },
      writable: () => this.writables++,
      changed: () => this.changes++,
    });
    this.settle();
  }

  /** Queues a frame. False if the link is full. */
  send(frame: Uint8Array, checksumStart = 0, checksumOffset = 0, segmentSize = 0) {
    this.asleep = false;
    const offset = this.nic.reserve(frame.length);
    if (offset < 0) return false;
    this.nic.transmitBuffer.set(frame, offset);
    this.nic.transmit(frame.length, checksumStart, checksumOffset, segmentSize);
    return true;
  }

  /** One turn of the loop. A sleeping driver does nothing until an interrupt or its deadline. */
  turn(): boolean {
    const { machine, nic } = this;
    const pending = machine.takeInterrupts();
    if (this.asleep && pending === 0 && machine.time < nic.deadline) return false;
    nic.service(pending, machine.time);
    nic.poll();
    nic.flush();
    this.asleep = !nic.arm();
    return true;
  }

  /** Runs both sides until both sleep. The watchdog plays no part: time is held still. */
  settle() {
    const { time } = this.machine;
    for (let turns = 0; this.turn() || this.device.work() || this.turn(); turns++) {
      this.machine.time = time;
      if (turns > 100_000) throw new Error('The driver never goes to sleep.');
    }
  }

  /** Lets time pass, waking at each deadline. `run` may leave the device out. */
  wait(ms: number, run = () => this.settle()) {
    const { machine, nic } = this;
    const end = machine.time + ms;
    for (run(); nic.deadline <= end; run()) machine.time = Math.max(machine.time, nic.deadline);
    machine.time = end;
  }

  /** Whether a frame still gets through in each direction. */
  works() {
    const frame = frameOf(100, 99);
    this.device.arrive(frame);
    this.send(frame);
    this.settle();
    return (
      this.device.sent.pop()?.frame.equals(frame) === true &&
      this.received.pop()?.frame.equals(frame) === true
    );
  }
}

const PATTERN = Buffer.from(Array.from({ length: 80_000 }, (_, i) => (i * 7 + (i >> 8)) & 0xff));

/** A frame that its seed and length identify. */
export function frameOf(length: number, seed = 0): Buffer {
  const frame = Buffer.from(PATTERN.subarray(seed % 4093, (seed % 4093) + length));
  if (length >= 4) frame.writeUInt32LE(seed);
  return frame;
}

/** A TCP packet over IPv4 or IPv6 with a header of 32 bytes, and where that header starts. */
export function tcpFrameOf(length: number, family: 4 | 6, seed = 0, flags = 0x10) {
  const frame = frameOf(length, seed);
  const tcp = family === 4 ? 34 : 54;
  frame.writeUInt16BE(family === 4 ? 0x0800 : 0x86dd, 12);
  frame.set([0x80, flags], tcp + 12);
  return { frame, tcp };
}

/** Any device that the specification allows. */
export const anyDevice = fc
  .record({
    transport: fc.constantFrom(...TRANSPORTS),
    left: fc.subarray(ALL_FEATURES, { maxLength: 14 }),
    packed: fc.boolean(),
    sizes: fc.tuple(...[0, 1].map(() => fc.constantFrom(2, 3, 4, 7, 8, 16, 100, 256, 1024))),
    vectors: fc.constantFrom(0, 1, 2, 3),
    mtu: fc.constantFrom(576, 1500, 9000),
  })
  .map(({ transport, left, packed, sizes, vectors, mtu }): RigOptions => {
    const fit = (size: number) =>
      transport === 'pci-legacy' ? 2 ** (31 - Math.clz32(size)) : size;
    return {
      transport,
      features: featuresFor(packed ? 'packed' : 'split', ...left),
      queueSizes: [...sizes.map(fit), 16],
      vectors,
      prepare: (device) => (device.config.mtu = mtu),
    };
  });
