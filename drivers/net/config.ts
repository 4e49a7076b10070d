// struct virtio_net_config (VirtIO 1.2, 5.1.4): the address, the MTU and the state of the link.
import type { Transport } from '../transport/transport.js';
import type { NetVirtioDevice } from './features.js';

enum Field {
  mac = 0,
  status = 6,
  mtu = 10,
  speed = 12,
  duplex = 16,
}

const VIRTIO_NET_S_LINK_UP = 1;
const VIRTIO_NET_S_ANNOUNCE = 2;
const MAX_SPEED = 0x7fff_ffff;
const DUPLEX = ['half', 'full'] as const;

export const MAC_LENGTH = 6;
export const MIN_MTU = 68;
export const DEFAULT_MTU = 1500;

export interface LinkState {
  readonly up: boolean;
  /** The device asks us to tell the neighbours where we are, as after a migration. */
  readonly announce: boolean;
  readonly speed: number | null;
  readonly duplex: 'half' | 'full' | null;
}

export function readMtu(transport: Transport): number {
  return transport.readConfig(Field.mtu, 2);
}

/** The address of a device that offers MAC, or null if it is not one that a station can use. */
export function readMac(device: NetVirtioDevice): Uint8Array | null {
  const mac = new Uint8Array(MAC_LENGTH);
  device.readConfig(() =>
    [0, 1, 2, 3, 4, 5].map((i) => (mac[i] = device.transport.readConfig(Field.mac + i, 1))),
  );
  return isStationAddress(mac) ? mac : null;
}

/** Six bytes, not all zero, that do not name a group. */
export function isStationAddress(mac: Uint8Array): boolean {
  return mac.length === MAC_LENGTH && (mac[0] & 1) === 0 && mac.some((byte) => byte !== 0);
}

/** A locally administered address. It has to differ from the neighbours', not to be a secret. */
export function randomMac(): Uint8Array {
  const mac = Uint8Array.from({ length: MAC_LENGTH }, () => Math.random() * 256);
  mac[0] = (mac[0] & 0xfc) | 0x02;
  return mac;
}

export function readLinkState(device: NetVirtioDevice): LinkState {
  const { features, transport } = device;
  const [status, speed, duplex] = device.readConfig(() => [
    features.has('STATUS') ? transport.readConfig(Field.status, 2) : VIRTIO_NET_S_LINK_UP,
    features.has('SPEED_DUPLEX') ? transport.readConfig(Field.speed, 4) : Infinity,
    features.has('SPEED_DUPLEX') ? transport.readConfig(Field.duplex, 1) : 0xff,
  ]);
  return {
    up: (status & VIRTIO_NET_S_LINK_UP) !== 0,
    announce: features.has('GUEST_ANNOUNCE') && (status & VIRTIO_NET_S_ANNOUNCE) !== 0,
    speed: speed <= MAX_SPEED ? speed : null,
    duplex: DUPLEX.at(duplex) ?? null,
  };
}
