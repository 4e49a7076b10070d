// The PCI interface from before VirtIO 1.0 (VirtIO 1.2, 4.1.4.10): one block of registers in BAR 0.
import type { Registers } from '../memory/registers.js';
import type { PciFunction } from '../pci/function.js';
import type { Platform, Width } from '../platform.js';
import { CONFIG_VECTOR, PciInterrupts, QUEUE_VECTOR } from './pci-interrupts.js';
import { legacyPage, type Interrupts, type QueueLayout, type Transport } from './transport.js';

enum Register {
  DeviceFeatures = 0,
  DriverFeatures = 4,
  QueueAddress = 8,
  QueueSize = 12,
  QueueSelect = 14,
  QueueNotify = 16,
  DeviceStatus = 18,
  IsrStatus = 19,
  ConfigVector = 20,
  QueueVector = 22,
}

// The two vector registers exist only while MSI-X is on, and push the configuration back.
const CONFIG_WITHOUT_MSI_X = 20;
const CONFIG_WITH_MSI_X = 24;
/** The header, and the longest configuration that a driver here reads. */
const REGISTERS_LENGTH = 64;

/** Null if BAR 0 cannot be reached. */
export function legacyPciTransport(device: PciFunction, deviceId: number): Transport | null {
  const registers = device.map(0, 0, REGISTERS_LENGTH);
  return registers && new LegacyPciTransport(device, deviceId, registers);
}

class LegacyPciTransport implements Transport {
  readonly platform: Platform;
  readonly location: string;
  readonly kind = 'pci-legacy';
  readonly legacy = true;
  readonly fixedQueueSize = true;
  private readonly interrupts: PciInterrupts;

  constructor(
    device: PciFunction,
    readonly deviceId: number,
    private readonly registers: Registers,
  ) {
    this.platform = device.host.platform;
    this.location = device.location;
    this.interrupts = new PciInterrupts(device, registers, Register.IsrStatus);
  }

  readStatus(): number {
    return this.registers.read(Register.DeviceStatus, 1);
  }

  writeStatus(status: number): void {
    this.registers.write(Register.DeviceStatus, 1, status);
  }

  readFeatures(word: number): number {
    return word === 0 ? this.registers.read(Register.DeviceFeatures, 4) : 0;
  }

  writeFeatures(word: number, bits: number): void {
    if (word === 0) this.registers.write(Register.DriverFeatures, 4, bits);
  }

  readConfig(offset: number, width: Width): number {
    const start = this.interrupts.vectors ? CONFIG_WITH_MSI_X : CONFIG_WITHOUT_MSI_X;
    return this.registers.read(start + offset, width);
  }

  configGeneration(): number {
    return 0;
  }

  maxQueueSize(index: number): number {
    this.registers.write(Register.QueueSelect, 2, index);
    return this.registers.read(Register.QueueSize, 2);
  }

  enableQueue(index: number, layout: QueueLayout): () => void {
    const { registers } = this;
    registers.write(Register.QueueSelect, 2, index);
    this.interrupts.assign(registers, Register.QueueVector, QUEUE_VECTOR);
    registers.write(Register.QueueAddress, 4, legacyPage(this, layout));
    return registers.doorbell(Register.QueueNotify, 2, index);
  }

  enableInterrupts(): Interrupts {
    const routed = this.interrupts.route();
    this.interrupts.assign(this.registers, Register.ConfigVector, CONFIG_VECTOR);
    return routed;
  }

  acknowledge(pending: number): number {
    return this.interrupts.acknowledge(pending);
  }
}
