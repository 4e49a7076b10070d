// barenet/drivers: VirtIO for any JavaScript runtime that can provide a `Platform`.
export type { InterruptLine, MessageInterrupt, Platform, Width } from './platform.js';
export { DeviceError } from './errors.js';

export { ecamPciHost, portPciHost } from './pci/host.js';
export type { EcamOptions, PciHost, PciWindow } from './pci/host.js';
export { mmioTransport } from './transport/mmio.js';
export { findPciDevices, type PciDevice } from './transport/pci.js';
export type { Interrupts, QueueLayout, Transport, TransportKind } from './transport/transport.js';

export type { Segment, Virtqueue } from './ring/virtqueue.js';
export type { CommonFeature, FeatureTable } from './device/features.js';
export { VirtioDevice, type QueueOptions } from './device/virtio-device.js';

export { EntropyDevice, VIRTIO_ID_ENTROPY } from './entropy/entropy-device.js';
export { NetDevice, VIRTIO_ID_NET } from './net/net-device.js';
export type { NetFeature } from './net/features.js';
export type { NetCounters, NetDescription, NetOptions } from './net/options.js';
export { ChecksumState } from '../netstack/link/link.js';
export type { Link, LinkReceiver, Offloads } from '../netstack/link/link.js';
