// VirtIO over memory-mapped registers (VirtIO 1.2, 4.2): version 2, and the legacy version 1.
import { DeviceError } from '../errors.js';
import { PAGE_SIZE } from '../memory/dma.js';
import { Registers } from '../memory/registers.js';
import type { InterruptLine, Platform, Width } from '../platform.js';
import {
  CONFIGURATION_CHANGE,
  legacyPage,
  routeLine,
  USED_BUFFER,
  type Interrupts,
  type QueueLayout,
  type Transport,
  type TransportKind,
} from './transport.js';

enum Register {
  MagicValue = 0x000,
  Version = 0x004,
  DeviceID = 0x008,
  DeviceFeatures = 0x010,
  DeviceFeaturesSel = 0x014,
  DriverFeatures = 0x020,
  DriverFeaturesSel = 0x024,
  GuestPageSize = 0x028,
  QueueSel = 0x030,
  QueueNumMax = 0x034,
  QueueNum = 0x038,
  QueueAlign = 0x03c,
  QueuePFN = 0x040,
  QueueReady = 0x044,
  QueueNotify = 0x050,
  InterruptStatus = 0x060,
  InterruptACK = 0x064,
  Status = 0x070,
  QueueDesc = 0x080,
  QueueDriver = 0x090,
  QueueDevice = 0x0a0,
  ConfigGeneration = 0x0fc,
  Config = 0x100,
}

const MAGIC = 0x74726976; // "virt"
const REGISTERS_LENGTH = 0x200;

/**
 * The transport of the device at `address`, or null if the slot is empty.
 *
 * @param line Gives its interrupt, if a driver wants one. Without one the device is polled.
 */
export function mmioTransport(
  platform: Platform,
  address: number,
  line: () => InterruptLine | null = () => null,
): Transport | null {
  const location = `MMIO 0x${address.toString(16)}`;
  const registers = Registers.inMemory(platform, address, REGISTERS_LENGTH);
  if (registers.read(Register.MagicValue, 4) !== MAGIC) {
    throw new DeviceError(location, 'is not a VirtIO device: its magic value is wrong');
  }
  const version = registers.read(Register.Version, 4);
  if (version !== 1 && version !== 2) {
    throw new DeviceError(location, `has MMIO version ${version}; only 1 and 2 are known`);
  }
  const deviceId = registers.read(Register.DeviceID, 4);
  if (deviceId === 0) return null;
  return new MmioTransport(platform, location, deviceId, version === 1, registers, line);
}

class MmioTransport implements Transport {
  readonly kind: TransportKind;
  readonly fixedQueueSize = false;

  constructor(
    readonly platform: Platform,
    readonly location: string,
    readonly deviceId: number,
    readonly legacy: boolean,
    private readonly registers: Registers,
    private readonly line: () => InterruptLine | null,
  ) {
    this.kind = legacy ? 'mmio-legacy' : 'mmio';
  }

  readStatus(): number {
    return this.registers.read(Register.Status, 4);
  }

  writeStatus(status: number): void {
    this.registers.write(Register.Status, 4, status);
  }

  readFeatures(word: number): number {
    this.registers.write(Register.DeviceFeaturesSel, 4, word);
    return this.registers.read(Register.DeviceFeatures, 4);
  }

  writeFeatures(word: number, bits: number): void {
    this.registers.write(Register.DriverFeaturesSel, 4, word);
    this.registers.write(Register.DriverFeatures, 4, bits);
  }

  readConfig(offset: number, width: Width): number {
    return this.registers.read(Register.Config + offset, width);
  }

  configGeneration(): number {
    return this.legacy ? 0 : this.registers.read(Register.ConfigGeneration, 4);
  }

  maxQueueSize(index: number): number {
    this.registers.write(Register.QueueSel, 4, index);
    return this.registers.read(Register.QueueNumMax, 4);
  }

  enableQueue(index: number, layout: QueueLayout): () => void {
    const { registers } = this;
    if (this.legacy) registers.write(Register.GuestPageSize, 4, PAGE_SIZE);
    registers.write(Register.QueueSel, 4, index);
    if (registers.read(this.legacy ? Register.QueuePFN : Register.QueueReady, 4) !== 0) {
      throw new DeviceError(this.location, `still uses queue ${index} after its reset`);
    }
    registers.write(Register.QueueNum, 4, layout.size);
    if (this.legacy) {
      registers.write(Register.QueueAlign, 4, PAGE_SIZE);
      registers.write(Register.QueuePFN, 4, legacyPage(this, layout));
    } else {
      registers.writeAddress(Register.QueueDesc, layout.descriptorArea);
      registers.writeAddress(Register.QueueDriver, layout.driverArea);
      registers.writeAddress(Register.QueueDevice, layout.deviceArea);
      registers.write(Register.QueueReady, 4, 1);
    }
    return registers.doorbell(Register.QueueNotify, 4, index);
  }

  enableInterrupts(): Interrupts {
    return routeLine(this.platform, this.line());
  }

  acknowledge(): number {
    const status = this.registers.read(Register.InterruptStatus, 4);
    const causes = status & (USED_BUFFER | CONFIGURATION_CHANGE);
    if (causes !== 0) this.registers.write(Register.InterruptACK, 4, causes);
    return causes;
  }
}
