// A wrapper that records the frames of any link, in the pcap format that Wireshark and tcpdump read.
import { portableBulk } from '../core/bulk.js';
import type { Clock } from '../core/clock.js';
import { systemClock } from '../core/system-clock.js';
import { Frame } from '../ip/frame.js';
import type { Link, LinkReceiver, Offloads } from './link.js';

export interface CaptureOptions {
  /** Where the timestamps come from. The default is the runtime's clock. */
  clock?: Clock;
  /** How many bytes of each frame are kept. The default keeps all. */
  snapLength?: number;
}

/** The magic number of a file whose timestamps count microseconds. */
const PCAP_MAGIC = 0xa1b2c3d4;
const [MAJOR_VERSION, MINOR_VERSION] = [2, 4];
const LINKTYPE_ETHERNET = 1;
const FILE_HEADER_SIZE = 24;
const RECORD_HEADER_SIZE = 16;
const MAX_SNAP_LENGTH = 262_144;

/**
 * Gives a link to use in the place of `link`. `write` gets the file's header at once, and then one
 * record for each frame in either direction. The chunks are its to keep.
 */
export function captureLink(
  link: Link,
  write: (chunk: Uint8Array) => void,
  { clock = systemClock, snapLength = MAX_SNAP_LENGTH }: CaptureOptions = {},
): Link {
  if (!(Number.isInteger(snapLength) && snapLength > 0 && snapLength <= MAX_SNAP_LENGTH)) {
    throw new RangeError(
      `a snap length is a whole number from 1 to ${MAX_SNAP_LENGTH}, not ${snapLength}`,
    );
  }
  const header = new DataView(new ArrayBuffer(FILE_HEADER_SIZE));
  header.setUint32(0, PCAP_MAGIC, true);
  header.setUint16(4, MAJOR_VERSION, true);
  header.setUint16(6, MINOR_VERSION, true);
  header.setUint32(16, snapLength, true);
  header.setUint32(20, LINKTYPE_ETHERNET, true);
  write(new Uint8Array(header.buffer));

  // The monotonic clock has the finer grain, and keeps the records in order.
  const epoch = clock.wallTime() - clock.now();
  return new TappedLink(link, (frame) => {
    const kept = Math.min(frame.length, snapLength);
    const record = new Uint8Array(RECORD_HEADER_SIZE + kept);
    const view = new DataView(record.buffer);
    const microseconds = Math.round((epoch + clock.now()) * 1000);
    view.setUint32(0, microseconds / 1e6, true);
    view.setUint32(4, microseconds % 1e6, true);
    view.setUint32(8, kept, true);
    view.setUint32(12, frame.length, true);
    record.set(frame.subarray(0, kept), RECORD_HEADER_SIZE);
    write(record);
  });
}

class TappedLink implements Link {
  readonly transmitBuffer: Uint8Array;
  readonly setMulticast: Link['setMulticast'];
  readonly setPromiscuous: Link['setPromiscuous'];
  readonly setMac: Link['setMac'];
  private reservation = 0;

  constructor(
    private readonly link: Link,
    private readonly tap: (frame: Uint8Array) => void,
  ) {
    this.transmitBuffer = link.transmitBuffer;
    this.setMulticast = link.setMulticast?.bind(link);
    this.setPromiscuous = link.setPromiscuous?.bind(link);
    this.setMac = link.setMac?.bind(link);
  }

  get mac(): Uint8Array {
    return this.link.mac;
  }

  get mtu(): number {
    return this.link.mtu;
  }

  get up(): boolean {
    return this.link.up;
  }

  get offloads(): Offloads {
    return this.link.offloads;
  }

  attach(receiver: LinkReceiver | null): void {
    this.link.attach(
      receiver && {
        receive: (bytes, offset, length, checksum, segmentSize) => {
          this.tap(bytes.subarray(offset, offset + length));
          receiver.receive(bytes, offset, length, checksum, segmentSize);
        },
        writable: () => receiver.writable?.(),
        changed: () => receiver.changed?.(),
      },
    );
  }

  reserve(length: number): number {
    return (this.reservation = this.link.reserve(length));
  }

  transmit(
    length: number,
    checksumStart: number,
    checksumOffset: number,
    segmentSize: number,
  ): void {
    const frame = new Frame(this.transmitBuffer.slice(this.reservation, this.reservation + length));
    // The record shows the checksum that the link is about to fill in.
    Object.assign(frame, { checksumStart, checksumOffset }).completeChecksum(portableBulk);
    this.link.transmit(length, checksumStart, checksumOffset, segmentSize);
    this.tap(frame.bytes);
  }

  flush(): void {
    this.link.flush();
  }
}
