// A block of device registers, in memory space or in I/O space.
import type { Platform, Width } from '../platform.js';
import { TWO_TO_32 } from './dma.js';

type Read = (address: number, width: Width) => number;
type Write = (address: number, width: Width, value: number) => void;

export class Registers {
  private constructor(
    private readonly platform: Platform,
    private readonly load: Read,
    private readonly store: Write,
    private readonly base: number,
    readonly length: number,
  ) {}

  static inMemory(platform: Platform, address: number, length: number): Registers {
    platform.mapDevice(address, length);
    return new Registers(platform, platform.readRegister, platform.writeRegister, address, length);
  }

  /** Null on a processor without I/O space. */
  static inPorts(platform: Platform, port: number, length: number): Registers | null {
    const { readPort, writePort } = platform;
    if (!readPort || !writePort) return null;
    return new Registers(platform, readPort, writePort, port, length);
  }

  read(offset: number, width: Width): number {
    return this.load.call(this.platform, this.base + offset, width);
  }

  write(offset: number, width: Width, value: number): void {
    this.store.call(this.platform, this.base + offset, width, value);
  }

  /** Writes a 64-bit field as two halves, the low one first. */
  writeAddress(offset: number, address: number): void {
    this.write(offset, 4, address % TWO_TO_32);
    this.write(offset + 4, 4, Math.floor(address / TWO_TO_32));
  }

  /** One fixed write as a function, bound so that the packet path pays for a single call. */
  doorbell(offset: number, width: Width, value: number): () => void {
    return this.store.bind(this.platform, this.base + offset, width, value);
  }
}
