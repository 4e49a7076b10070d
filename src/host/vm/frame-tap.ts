// A link on the far end of the guest's network device. QEMU diverts the guest's frames to us; we keep
// those for our own address, and hand the rest back to its user network.
import type { Duplex } from 'node:stream';
import { ChecksumState, type Link, type LinkReceiver } from '../../../netstack/link/link.js';
import type { Machine } from './machine.js';
import { NETDEV } from './qemu-command.js';

/** QEMU frames each packet on a character device with its length, big-endian. */
const LENGTH_BYTES = 4;
const MAC_BYTES = 6;
const GROUP_BIT = 1;
/** Beyond this, frames for a QEMU that does not keep up are lost, as on any full link. */
const MAX_BACKLOG_BYTES = 4 << 20;

export class FrameTap implements Link {
  readonly mac = Uint8Array.of(0x52, 0x54, 0x00, 0x62, 0x6e, 0xfe);
  readonly mtu = 1500;
  readonly up = true;
  readonly offloads = { checksum: false, tcp4Segmentation: false, tcp6Segmentation: false };
  readonly transmitBuffer = Buffer.alloc(128 * 1024);

  private receiver: LinkReceiver | null = null;
  private queuedBytes = 0;
  private partial: Buffer = Buffer.alloc(0);

  static async insert({ qmp, channels }: Machine): Promise<FrameTap> {
    const tap = new FrameTap(channels.toGuest, channels.toNetwork);
    channels.fromGuest.on('data', (chunk: Buffer) => tap.onData(chunk));
    // At the head, the filters are on the network's side of a capture, which then sees our frames.
    const filter = { 'qom-type': 'filter-redirector', netdev: NETDEV, position: 'head' };
    await qmp.execute('object-add', { ...filter, id: 'inject', queue: 'tx', indev: 'toGuest' });
    await qmp.execute('object-add', {
      ...filter,
      id: 'divert',
      queue: 'rx',
      outdev: 'fromGuest',
      indev: 'toNetwork',
    });
    return tap;
  }

  private constructor(
    private readonly toGuest: Duplex,
    private readonly toNetwork: Duplex,
  ) {
    toGuest.on('drain', () => this.receiver?.writable?.());
  }

  attach(receiver: LinkReceiver | null): void {
    this.receiver = receiver;
  }

  reserve(length: number): number {
    if (this.queuedBytes + LENGTH_BYTES + length > this.transmitBuffer.length) this.flush();
    return this.toGuest.writableNeedDrain ? -1 : this.queuedBytes + LENGTH_BYTES;
  }

  transmit(length: number): void {
    this.queuedBytes = this.transmitBuffer.writeUInt32BE(length, this.queuedBytes) + length;
  }

  flush(): void {
    if (this.queuedBytes === 0) return;
    this.toGuest.write(Buffer.from(this.transmitBuffer.subarray(0, this.queuedBytes)));
    this.queuedBytes = 0;
  }

  private onData(chunk: Buffer): void {
    const bytes = this.partial.length > 0 ? Buffer.concat([this.partial, chunk]) : chunk;
    let start = 0;
    while (start + LENGTH_BYTES <= bytes.length) {
      const frame = start + LENGTH_BYTES;
      const end = frame + bytes.readUInt32BE(start);
      if (end > bytes.length) break;
      const ours = bytes.subarray(frame, frame + MAC_BYTES).equals(this.mac);
      // A copy, because our stack may change the bytes that it is given.
      if (!ours && this.toNetwork.writableLength < MAX_BACKLOG_BYTES) {
        this.toNetwork.write(Buffer.from(bytes.subarray(start, end)));
      }
      if (ours || bytes[frame] & GROUP_BIT) {
        this.receiver?.receive(bytes, frame, end - frame, ChecksumState.Unverified, 0);
      }
      start = end;
    }
    this.partial = bytes.subarray(start);
  }
}
