// The network features that the driver understands, and which of them it accepts (VirtIO 1.2, 5.1.3).
// Without MQ a multiqueue device runs on its first pair; without CTRL_VLAN it passes every VLAN.
import type { CommonFeature } from '../device/features.js';
import type { VirtioDevice } from '../device/virtio-device.js';

export const NET_FEATURES = {
  CSUM: 0,
  GUEST_CSUM: 1,
  MTU: 3,
  MAC: 5,
  GUEST_TSO4: 7,
  GUEST_TSO6: 8,
  GUEST_ECN: 9,
  HOST_TSO4: 11,
  HOST_TSO6: 12,
  HOST_ECN: 13,
  MRG_RXBUF: 15,
  STATUS: 16,
  CTRL_VQ: 17,
  CTRL_RX: 18,
  GUEST_ANNOUNCE: 21,
  CTRL_MAC_ADDR: 23,
  SPEED_DUPLEX: 63,
} as const;

export type NetFeature = keyof typeof NET_FEATURES | CommonFeature;
export type NetFeatures = ReadonlySet<NetFeature>;
export type NetVirtioDevice = VirtioDevice<keyof typeof NET_FEATURES>;

/** A feature needs one of those listed beside it (5.1.3.1). What is needed comes first. */
const REQUIREMENTS: readonly (readonly [NetFeature, ...NetFeature[]])[] = [
  ['GUEST_TSO4', 'GUEST_CSUM'],
  ['GUEST_TSO6', 'GUEST_CSUM'],
  // Our own rule: without merging, every receive buffer would have to hold 64 KB.
  ['GUEST_TSO4', 'MRG_RXBUF'],
  ['GUEST_TSO6', 'MRG_RXBUF'],
  ['GUEST_ECN', 'GUEST_TSO4', 'GUEST_TSO6'],
  ['HOST_TSO4', 'CSUM'],
  ['HOST_TSO6', 'CSUM'],
  ['HOST_ECN', 'HOST_TSO4', 'HOST_TSO6'],
  ['CTRL_RX', 'CTRL_VQ'],
  ['GUEST_ANNOUNCE', 'CTRL_VQ'],
  // It needs CTRL_VQ, and its command may not be sent without CTRL_RX (5.1.6.5.2).
  ['CTRL_MAC_ADDR', 'CTRL_RX'],
];

export function dropUnmetFeatures(features: Set<NetFeature>): void {
  for (const [feature, ...anyOf] of REQUIREMENTS) {
    if (!anyOf.some((needed) => features.has(needed))) features.delete(feature);
  }
}
