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
  private multicast: readonly Uint8Array[] | null = null;
  private promiscuous = false;
  /** Set once the device has refused an address, after which only letting in all is safe. */
  private unreliable = false;
  /** The data last sent with each command since the device was reset. */
  private readonly sent = new Map<Command, string>();

  /** @param permanent The device's own address, if it has one. */
  constructor(
    private readonly control: ControlQueue | null,
    private readonly features: NetFeatures,
    private readonly permanent: Uint8Array | null,
  ) {
    this.mac = permanent?.slice() ?? randomMac();
  }

  setMac(mac: Uint8Array): void {
    if (!isStationAddress(mac)) {
      throw new RangeError('a MAC address has six bytes, not all zero, and is not multicast');
    }
    this.mac.set(mac);
    this.update();
  }

  setMulticast(macs: readonly Uint8Array[]): void {
    if (macs.some((mac) => mac.length !== MAC_LENGTH || (mac[0] & 1) === 0)) {
      throw new RangeError('a multicast MAC address has six bytes, of which the first is odd');
    }
    this.multicast = macs.length > MAX_MULTICAST ? null : macs.map((mac) => Uint8Array.from(mac));
    this.update();
  }

  setPromiscuous(on: boolean): void {
    this.promiscuous = on;
    this.update();
  }

  refused(command: Command): void {
    if (command === Command.RX_PROMISC || command === Command.ANNOUNCE_ACK) return;
    this.unreliable = true;
    this.update();
  }

  /** Tells a device that has just been reset everything. */
  restore(): void {
    this.sent.clear();
    this.update();
  }

  private update(): void {
    const { features, mac, multicast } = this;
    const foreign = mac.join() !== this.permanent?.join();
    const settable = features.has('CTRL_MAC_ADDR');
    if (settable && (foreign || this.sent.has(Command.MAC_ADDR_SET))) {
      this.send(Command.MAC_ADDR_SET, mac.slice());
    }
    if (!features.has('CTRL_RX')) return;
    const unicast = foreign && !settable ? [mac] : [];
    this.send(Command.MAC_TABLE_SET, macTable(unicast), macTable(multicast ?? []));
    this.send(Command.RX_ALLMULTI, Uint8Array.of(multicast === null ? 1 : 0));
    this.send(Command.RX_PROMISC, Uint8Array.of(this.promiscuous || this.unreliable ? 1 : 0));
  }

  private send(command: Command, ...data: Uint8Array[]): void {
    const text = data.join(';');
    if (this.sent.get(command) === text) return;
    this.sent.set(command, text);
    this.control?.send(command, ...data);
  }
}

/** struct virtio_net_ctrl_mac: a 32-bit count, then the addresses. */
function macTable(macs: readonly Uint8Array[]): Uint8Array {
  const table = new Uint8Array(4 + macs.length * MAC_LENGTH);
  table[0] = macs.length;
  macs.forEach((mac, i) => table.set(mac, 4 + i * MAC_LENGTH));
  return table;
}
