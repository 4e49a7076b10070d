// A Platform for tests: DMA memory, registers, interrupts and a clock, all strictly policed.
import type { Platform, Width } from '../../../drivers/index.js';

/** The driver broke a rule. It is no DeviceError, so the driver cannot mistake it for a fault. */
export class Breach extends Error {}

export function must(condition: unknown, rule: string): asserts condition {
  if (!condition) throw new Breach(`The driver must ${rule}.`);
}

export interface Handler {
  read(offset: number, width: Width): number;
  write(offset: number, width: Width, value: number): void;
}

export type Space = 'memory' | 'io';
/** Finds who answers at an address, and the offset there. */
export type Decoder = (space: Space, address: number) => [Handler, number] | null;

export const MESSAGE_ADDRESS = 0x1_fee0_0000;

export class FakeMachine implements Platform {
  time = 0;
  readonly decoders: Decoder[] = [];
  /** Called whenever the driver's earlier stores become visible to devices. */
  readonly observers: (() => void)[] = [];
  /** Stands for a device that runs on another core, in the middle of the driver's work. */
  meanwhile = () => {};
  hasMessages = true;
  registerAccesses = 0;

  private readonly blocks: { address: number; bytes: Uint8Array }[] = [];
  private readonly mapped: [number, number][] = [];
  private readonly lines = new Map<number, number>();
  private readonly lineSources: [number, () => boolean][] = [];
  private messages = 0;
  private nextBit = 0;

  /** By default memory begins just under 4 GiB, so that addresses cross 32 bits. */
  constructor(private nextAddress = 2 ** 32 - 0x8000) {}

  get allocated() {
    return this.blocks.reduce((sum, block) => sum + block.bytes.length, 0);
  }

  allocateDma(length: number) {
    const bytes = new Uint8Array(length).fill(0xa5);
    this.blocks.push({ address: this.nextAddress, bytes });
    this.nextAddress += (Math.ceil(length / 4096) + 1) * 4096;
    return bytes.buffer;
  }

  addressOf(bytes: Uint8Array) {
    return this.blocks.find((b) => b.bytes.buffer === bytes.buffer)!.address + bytes.byteOffset;
  }

  blockAt(address: number, length: number) {
    const block = this.blocks.find(
      (b) => address >= b.address && address + length <= b.address + b.bytes.length,
    );
    must(block, 'give the device only addresses in DMA memory');
    return block;
  }

  /** The device's way into memory. */
  dma(address: number, length: number): Buffer {
    const block = this.blockAt(address, length);
    return Buffer.from(block.bytes.buffer, address - block.address, length);
  }

  barrier() {
    for (const observe of this.observers) observe();
    this.meanwhile();
  }

  /** Time moves when it is read, so that a wait for a dead device ends. */
  now() {
    this.meanwhile();
    return (this.time += 0.01);
  }

  mapDevice(address: number, length: number) {
    this.mapped.push([address, address + length]);
  }

  readRegister(address: number, width: Width) {
    const [handler, offset] = this.decode('memory', address, width);
    return handler.read(offset, width) >>> 0;
  }

  writeRegister(address: number, width: Width, value: number) {
    this.write('memory', address, width, value);
  }

  readPort(port: number, width: Width) {
    const [handler, offset] = this.decode('io', port, width);
    return handler.read(offset, width) >>> 0;
  }

  writePort(port: number, width: Width, value: number) {
    this.write('io', port, width, value);
  }

  routeLine(line: number) {
    if (!this.lines.has(line)) this.lines.set(line, 1 << this.nextBit++);
    return this.lines.get(line)!;
  }

  routeMessage() {
    if (!this.hasMessages) return null;
    const data = this.nextBit++;
    return { mask: 1 << data, address: MESSAGE_ADDRESS, data };
  }

  wire(line: number, isHigh: () => boolean) {
    this.lineSources.push([line, isHigh]);
  }

  message(address: number, data: number) {
    must(address === MESSAGE_ADDRESS, "program MSI-X with the platform's address");
    this.messages |= 1 << data;
  }

  /** Takes the pending interrupts. A line stays pending for as long as it is high. */
  takeInterrupts() {
    let pending = this.messages;
    this.messages = 0;
    for (const [line, isHigh] of this.lineSources) {
      if (isHigh()) pending |= this.lines.get(line) ?? 0;
    }
    return pending;
  }

  private write(space: Space, address: number, width: Width, value: number) {
    must(Number.isInteger(value) && value >= 0 && value < 256 ** width, 'write values that fit');
    const [handler, offset] = this.decode(space, address, width);
    handler.write(offset, width, value);
  }

  private decode(space: Space, address: number, width: Width) {
    this.registerAccesses++;
    must(address % width === 0, 'align its register accesses');
    must(
      space === 'io' || this.mapped.some(([from, to]) => address >= from && address + width <= to),
      `map 0x${address.toString(16)} before using it`,
    );
    for (const observe of this.observers) observe();
    for (const decoder of this.decoders) {
      const found = decoder(space, address);
      if (found) return found;
    }
    throw new Breach(`Nothing answers at ${space} address 0x${address.toString(16)}.`);
  }
}
