// VirtIO over PCI (VirtIO 1.2, 4.1.4): capabilities say where in the BARs each structure lies.
import { DeviceError } from '../errors.js';
import type { Registers } from '../memory/registers.js';
import { CONFIG_LENGTH, type PciFunction } from '../pci/function.js';
import type { Platform, Width } from '../platform.js';
import { CONFIG_VECTOR, PciInterrupts, QUEUE_VECTOR } from './pci-interrupts.js';
import type { Interrupts, QueueLayout, Transport, TransportKind } from './transport.js';

const PCI_CAP_ID_VNDR = 0x09;

/** struct virtio_pci_cap, and the field that virtio_pci_notify_cap adds. */
enum Cap {
  cap_len = 2,
  cfg_type = 3,
  bar = 4,
  offset = 8,
  length = 12,
  notify_off_multiplier = 16,
}

const VIRTIO_PCI_CAP_COMMON_CFG = 1;
const VIRTIO_PCI_CAP_NOTIFY_CFG = 2;
const VIRTIO_PCI_CAP_ISR_CFG = 3;
const VIRTIO_PCI_CAP_DEVICE_CFG = 4;

/** struct virtio_pci_common_cfg */
enum Common {
  device_feature_select = 0,
  device_feature = 4,
  driver_feature_select = 8,
  driver_feature = 12,
  config_msix_vector = 16,
  num_queues = 18,
  device_status = 20,
  config_generation = 21,
  queue_select = 22,
  queue_size = 24,
  queue_msix_vector = 26,
  queue_enable = 28,
  queue_notify_off = 30,
  queue_desc = 32,
  queue_driver = 40,
  queue_device = 48,
}
const COMMON_LENGTH = 56;

/** A structure may be far longer than what we use of it, and only that much is mapped. */
const MAX_DEVICE_CONFIG = 0x1000;

/** Where a capability says that a structure lies. */
interface Structure {
  readonly capability: number;
  readonly bar: number;
  readonly offset: number;
  readonly length: number;
  /** Its beginning. */
  readonly registers: Registers;
}

/** The first structure of a type that can be reached: the device lists its favourite first. */
function findStructure(
  device: PciFunction,
  type: number,
  least: number,
  most = least,
): Structure | null {
  const capabilityLength = type === VIRTIO_PCI_CAP_NOTIFY_CFG ? 20 : 16;
  for (const capability of device.capabilities(PCI_CAP_ID_VNDR)) {
    if (device.read(capability + Cap.cfg_type, 1) !== type) continue;
    if (device.read(capability + Cap.cap_len, 1) < capabilityLength) continue;
    if (capability + capabilityLength > CONFIG_LENGTH) continue;
    const bar = device.read(capability + Cap.bar, 1);
    const offset = device.read(capability + Cap.offset, 4);
    const length = device.read(capability + Cap.length, 4);
    const registers = length < least ? null : device.map(bar, offset, Math.min(length, most));
    if (registers) return { capability, bar, offset, length, registers };
  }
  return null;
}

/** Null if the function lacks the modern interface. */
export function modernPciTransport(
  device: PciFunction,
  deviceId: number,
  kind: TransportKind,
): Transport | null {
  const common = findStructure(device, VIRTIO_PCI_CAP_COMMON_CFG, COMMON_LENGTH);
  const notify = findStructure(device, VIRTIO_PCI_CAP_NOTIFY_CFG, 2);
  const isr = findStructure(device, VIRTIO_PCI_CAP_ISR_CFG, 1);
  if (!common || !notify || !isr) return null;
  const config = findStructure(device, VIRTIO_PCI_CAP_DEVICE_CFG, 1, MAX_DEVICE_CONFIG);
  const interrupts = new PciInterrupts(device, isr.registers, 0);
  return new ModernPciTransport(
    device,
    deviceId,
    kind,
    common.registers,
    notify,
    config?.registers,
    interrupts,
  );
}

class ModernPciTransport implements Transport {
  readonly platform: Platform;
  readonly location: string;
  readonly legacy = false;
  readonly fixedQueueSize = false;

  constructor(
    private readonly device: PciFunction,
    readonly deviceId: number,
    readonly kind: TransportKind,
    private readonly common: Registers,
    private readonly notify: Structure,
    private readonly config: Registers | undefined,
    private readonly interrupts: PciInterrupts,
  ) {
    this.platform = device.host.platform;
    this.location = device.location;
  }

  readStatus(): number {
    return this.common.read(Common.device_status, 1);
  }

  writeStatus(status: number): void {
    this.common.write(Common.device_status, 1, status);
  }

  readFeatures(word: number): number {
    this.common.write(Common.device_feature_select, 4, word);
    return this.common.read(Common.device_feature, 4);
  }

  writeFeatures(word: number, bits: number): void {
    this.common.write(Common.driver_feature_select, 4, word);
    this.common.write(Common.driver_feature, 4, bits);
  }

  readConfig(offset: number, width: Width): number {
    if (!this.config || offset + width > this.config.length) {
      throw new DeviceError(this.location, `has no configuration field at offset ${offset}`);
    }
    return this.config.read(offset, width);
  }

  configGeneration(): number {
    return this.common.read(Common.config_generation, 1);
  }

  maxQueueSize(index: number): number {
    if (index >= this.common.read(Common.num_queues, 2)) return 0;
    this.common.write(Common.queue_select, 2, index);
    return this.common.read(Common.queue_size, 2);
  }

  enableQueue(index: number, layout: QueueLayout): () => void {
    const { common, device, notify } = this;
    common.write(Common.queue_select, 2, index);

    const multiplier = device.read(notify.capability + Cap.notify_off_multiplier, 4);
    const offset = common.read(Common.queue_notify_off, 2) * multiplier;
    const fits = offset + 2 <= notify.length && (notify.offset + offset) % 2 === 0;
    const doorbell = fits && device.map(notify.bar, notify.offset + offset, 2);
    if (!doorbell) {
      throw new DeviceError(this.location, `gives queue ${index} a bad notification address`);
    }

    common.write(Common.queue_size, 2, layout.size);
    common.writeAddress(Common.queue_desc, layout.descriptorArea);
    common.writeAddress(Common.queue_driver, layout.driverArea);
    common.writeAddress(Common.queue_device, layout.deviceArea);
    this.interrupts.assign(common, Common.queue_msix_vector, QUEUE_VECTOR);
    common.write(Common.queue_enable, 2, 1);
    return doorbell.doorbell(0, 2, index);
  }

  enableInterrupts(): Interrupts {
    const routed = this.interrupts.route();
    this.interrupts.assign(this.common, Common.config_msix_vector, CONFIG_VECTOR);
    return routed;
  }

  acknowledge(pending: number): number {
    return this.interrupts.acknowledge(pending);
  }
}
