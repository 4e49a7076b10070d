// Which destination addresses the device lets in (VirtIO 1.2, 5.1.6.5.1 and 5.1.6.5.2). What was
// asked for is kept here, since a reset makes the device forget it. Where the device cannot do
// just that, it is told to let in more, never less.
import { isStationAddress, MAC_LENGTH, randomMac } from './config.js';
import { Command, type ControlQueue } from './control-queue.js';
import type { NetFeatures } from './features.js';

/** With more groups than this, all multicast is let in. QEMU's table holds 64 addresses. */
const MAX_MULTICAST = 63;

export class ReceiveFilter {
  /** The address that we answer to. */
  readonly mac: Uint8Array;
  /** Whether the device has to be told of `mac`, since it may not be its own. */
  private assigned: boolean;
  /** Null lets in all. */
  private multicast: Uint8Array | null = null;
  private promiscuous = false;
  /** Set once the device has refused an address, after which only letting in all is safe. */
  private unreliable = false;

  /** @param permanent The device's own address, if it has one. */
  constructor(
    private readonly control: ControlQueue | null,
    private readonly features: NetFeatures,
    permanent: Uint8Array | null,
  ) {
    this.mac = permanent ?? randomMac();
    this.assigned = permanent === null;
  }

  setMac(mac: Uint8Array): void {
    if (!isStationAddress(mac)) {
      throw new RangeError('a MAC address has six bytes, not all zero, and is not multicast');
    }
    this.mac.set(mac);
    this.assigned = true;
    this.sendAddress();
    this.sendTables();
  }

  setMulticast(macs: readonly Uint8Array[]): void {
    if (macs.some((mac) => mac.length !== MAC_LENGTH || (mac[0] & 1) === 0)) {
      throw new RangeError('a multicast MAC address has six bytes, of which the first is odd');
    }
    this.multicast = macs.length > MAX_MULTICAST ? null : macTable(macs);
    this.sendTables();
  }

  setPromiscuous(on: boolean): void {
    this.promiscuous = on;
    this.sendPromiscuous();
  }

  refused(command: Command): void {
    if (command === Command.RX_PROMISC || command === Command.ANNOUNCE_ACK) return;
    this.unreliable = true;
    this.sendPromiscuous();
  }

  /** Tells a device that has just been reset everything. It may let in all until the last step. */
  restore(): void {
    if (this.assigned) this.sendAddress();
    this.sendTables();
    this.sendPromiscuous();
  }

  private sendAddress(): void {
    if (!this.features.has('CTRL_MAC_ADDR')) return;
    this.control?.send(Command.MAC_ADDR_SET, [new Uint8Array(this.mac)]);
  }

  private sendTables(): void {
    const { control, features, multicast } = this;
    if (!control || !features.has('CTRL_RX')) return;
    const unicast = this.assigned && !features.has('CTRL_MAC_ADDR') ? [this.mac] : [];
    control.send(Command.MAC_TABLE_SET, [macTable(unicast), multicast ?? macTable([])]);
    control.send(Command.RX_ALLMULTI, [flag(multicast === null)]);
  }

  private sendPromiscuous(): void {
    if (!this.features.has('CTRL_RX')) return;
    this.control?.send(Command.RX_PROMISC, [flag(this.promiscuous || this.unreliable)]);
  }
}

function flag(on: boolean): Uint8Array {
  const bytes = new Uint8Array(1);
  bytes[0] = on ? 1 : 0;
  return bytes;
}

/** struct virtio_net_ctrl_mac: a 32-bit count, then the addresses. */
function macTable(macs: readonly Uint8Array[]): Uint8Array {
  const table = new Uint8Array(4 + macs.length * MAC_LENGTH);
  table[0] = macs.length;
  macs.forEach((mac, i) => table.set(mac, 4 + i * MAC_LENGTH));
  return table;
}
