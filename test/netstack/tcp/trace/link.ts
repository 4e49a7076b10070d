// A link that hands each frame straight to the test, and is full when the test says so.
import { ChecksumState, type Link, type LinkReceiver } from '../../../../netstack/link/link.js';
import { checksum, mac } from '../../ip/packets.js';

export const OUR_MAC = '02:00:00:00:00:01';
export const PEER_MAC = '02:00:00:00:00:02';
const HEADROOM = 6;

export class ScriptedLink implements Link {
  readonly mac = Uint8Array.from(mac(OUR_MAC));
  readonly up = true;
  readonly offloads;
  readonly transmitBuffer = new Uint8Array(66_000);
  private receiver: LinkReceiver | null = null;
  private room = Infinity;
  private queued: [Buffer, number][] = [];

  constructor(
    readonly mtu: number,
    offloads: boolean,
    private readonly sent: (frame: Buffer, segmentSize: number) => void,
  ) {
    this.offloads = { checksum: offloads, tcp4Segmentation: offloads, tcp6Segmentation: offloads };
  }

  /** Lets so many more frames out. */
  setRoom(frames: number) {
    const wasFull = this.room === 0;
    this.room = frames;
    if (wasFull && frames > 0) this.receiver?.writable?.();
  }

  deliver(frame: Uint8Array) {
    const bytes = new Uint8Array(HEADROOM + frame.length);
    bytes.set(frame, HEADROOM);
    this.receiver?.receive(bytes, HEADROOM, frame.length, ChecksumState.Unverified, 0);
    bytes.fill(0xa5);
  }

  attach(receiver: LinkReceiver | null) {
    this.receiver = receiver;
  }

  reserve(length: number) {
    this.transmitBuffer.fill(0xa5, HEADROOM, HEADROOM + length);
    return this.room > 0 ? HEADROOM : -1;
  }

  transmit(length: number, checksumStart: number, checksumOffset: number, segmentSize: number) {
    const frame = Buffer.from(this.transmitBuffer.subarray(HEADROOM, HEADROOM + length));
    if (segmentSize === 0 && length - 14 > this.mtu) throw new Error(`a frame of ${length} bytes`);
    if (checksumStart > 0) {
      frame.writeUInt16BE(checksum(frame.subarray(checksumStart)), checksumStart + checksumOffset);
    }
    this.room--;
    this.queued.push([frame, segmentSize]);
  }

  flush() {
    for (const [frame, segmentSize] of this.queued.splice(0)) this.sent(frame, segmentSize);
  }
}
