// Two network cards joined by a cable, in memory. Each holds its user to the `Link` contract.
import type { Alarm, Clock } from '../core/clock.js';
import { ChecksumState, type Link, type LinkReceiver, type Offloads } from '../link/link.js';
import { completeChecksum, segment } from './offload.js';
import { ETHERNET_HEADER } from '../wire/ethernet.js';
import { SeededRandom } from './seeded-random.js';
import { Wire, type Frame, type LinkConditions, type WireStats } from './wire.js';

export interface LinkPairOptions extends Partial<LinkConditions> {
  /** Decides every chance event, and the two hardware addresses. The default is 1. */
  seed?: number;
  /** The default is 1500. */
  mtu?: number;
  /** The work that the cards take over; true for all. The default is none. */
  offloads?: boolean | Partial<Offloads>;
  /** Offloaded work is left undone, as between two virtual machines: large frames arrive whole. */
  passthrough?: boolean;
  /** How many frames a card holds until the wire has taken them. Beyond that, `reserve` fails. */
  ring?: number;
}

const MIN_MTU = 68;
const MAX_PACKET = 65_535;
/** Frames start here in their buffers, so that a user who forgets the offset is found out. */
const HEADROOM = 10;
const BUFFER_SIZE = HEADROOM + ETHERNET_HEADER + MAX_PACKET;
/** What buffers hold outside a frame's lifetime. */
const POISON = 0xa5;

/** Makes two links, each of which receives what the other sends. */
export function createLinkPair(
  clock: Clock,
  options: LinkPairOptions = {},
): [MemoryLink, MemoryLink] {
  const random = new SeededRandom(options.seed ?? 1);
  const a = new MemoryLink(clock, random, options, () => b);
  const b: MemoryLink = new MemoryLink(clock, random, options, () => a);
  return [a, b];
}

export class MemoryLink implements Link {
  readonly mac = new Uint8Array(6);
  readonly mtu: number;
  readonly offloads: Offloads;
  readonly transmitBuffer = new Uint8Array(BUFFER_SIZE).fill(POISON);
  /** Sees each frame that this end puts on the wire, and loses it by returning false. */
  filter: ((frame: Uint8Array) => unknown) | null = null;

  private carrier = true;
  private receiver: LinkReceiver | null = null;
  private readonly receiveBuffer = new Uint8Array(BUFFER_SIZE).fill(POISON);
  private readonly wire: Wire;
  private readonly passthrough: boolean;
  private readonly ring: number;
  private reserved = -1;
  private blocked = false;
  /** Frames that wait for `flush`, each with the start of its checksum. */
  private unflushed: [Frame, number][] = [];
  /** When each flushed frame gives up its place in the ring. */
  private readonly departures: number[] = [];
  private readonly writableAlarm: Alarm;

  /** @internal */
  constructor(
    private readonly clock: Clock,
    random: SeededRandom,
    options: LinkPairOptions,
    private readonly peer: () => MemoryLink,
  ) {
    const { mtu = 1500, offloads = false, passthrough = false, ring = Infinity, ...rest } = options;
    if (!(Number.isInteger(mtu) && mtu >= MIN_MTU && mtu <= MAX_PACKET)) {
      throw new RangeError(`an MTU is a whole number from ${MIN_MTU} to ${MAX_PACKET}, not ${mtu}`);
    }
    if (!(ring >= 1)) throw new RangeError(`a ring holds at least one frame, not ${ring}`);
    this.mtu = mtu;
    this.passthrough = passthrough;
    this.ring = ring;
    const all = offloads === true;
    this.offloads = {
      checksum: all,
      tcp4Segmentation: all,
      tcp6Segmentation: all,
      ...(typeof offloads === 'object' && offloads),
    };
    random.fill(this.mac);
    this.mac[0] = 0x02; // Unicast, and locally administered.
    this.wire = new Wire(clock, random, (frame) => peer().deliver(frame));
    delete rest.seed;
    this.wire.configure(rest);
    this.writableAlarm = clock.createAlarm(() => {
      this.blocked = false;
      this.receiver?.writable?.();
    });
  }

  get up(): boolean {
    return this.carrier;
  }

  /** What became of the frames that this end sent. */
  get stats(): WireStats {
    return { ...this.wire.stats };
  }

  /** Changes the conditions for the frames that this end sends from now on. */
  configure(conditions: Partial<LinkConditions>): void {
    this.wire.configure(conditions);
  }

  /** Pulls out the cable or plugs it in. Both ends notice. */
  setCarrier(up: boolean): void {
    if (up === this.carrier) return;
    for (const end of [this, this.peer()]) {
      end.carrier = up;
      this.clock.defer(() => end.receiver?.changed?.());
    }
  }

  /** Sends a copy of any bytes to the other end, at once and unharmed. */
  inject(frame: Uint8Array): void {
    if (frame.length > BUFFER_SIZE - HEADROOM) {
      throw new RangeError(`a frame of ${frame.length} bytes is larger than any link carries`);
    }
    const bytes = new Uint8Array(frame);
    this.wire.bypass({ bytes, checksum: ChecksumState.Unverified, segmentSize: 0 });
  }

  attach(receiver: LinkReceiver | null): void {
    this.receiver = receiver;
  }

  setMac(mac: Uint8Array): void {
    this.mac.set(mac);
  }

  reserve(length: number): number {
    if (length > BUFFER_SIZE - HEADROOM) {
      throw new RangeError(`a frame of ${length} bytes is larger than any link carries`);
    }
    const { departures } = this;
    while (departures.length > 0 && departures[0] <= this.clock.now()) departures.shift();
    if (departures.length + this.unflushed.length < this.ring) {
      this.reserved = length;
      return HEADROOM;
    }
    this.reserved = -1;
    this.blocked = true;
    this.promiseRoom();
    return -1;
  }

  transmit(
    length: number,
    checksumStart: number,
    checksumOffset: number,
    segmentSize: number,
  ): void {
    if (length > this.reserved) throw new Error(`${length} bytes were sent but not reserved`);
    this.reserved = -1;
    const bytes = this.transmitBuffer.slice(HEADROOM, HEADROOM + length);
    this.transmitBuffer.fill(POISON, HEADROOM, HEADROOM + length);

    const { offloads } = this;
    const ipv4 = bytes[ETHERNET_HEADER] >> 4 === 4;
    const segments = ipv4 ? offloads.tcp4Segmentation : offloads.tcp6Segmentation;
    if ((checksumStart > 0 && !offloads.checksum) || (segmentSize > 0 && !segments)) {
      throw new Error('a frame asks for an offload that the link does not offer');
    }
    if (segmentSize > 0 && checksumStart === 0) {
      throw new Error('a frame asks for segmentation without checksum offload');
    }
    let checksum = ChecksumState.Unverified;
    if (checksumStart > 0 && this.passthrough) checksum = ChecksumState.Partial;
    else if (checksumStart > 0) completeChecksum(bytes, checksumStart, checksumOffset);

    const frame = { bytes, checksum, segmentSize };
    const size = packetSize(frame, checksumStart);
    if (size > this.mtu) throw new Error(`a packet of ${size} bytes exceeds the MTU, ${this.mtu}`);
    this.unflushed.push([frame, checksumStart]);
  }

  flush(): void {
    if (this.unflushed.length === 0) return;
    const frames = this.unflushed;
    this.unflushed = [];
    for (const [frame, tcp] of frames) {
      if (frame.segmentSize === 0 || this.passthrough) {
        this.send(frame, packetSize(frame, tcp));
      } else {
        for (const bytes of segment(frame.bytes, tcp, frame.segmentSize)) {
          const checksum = ChecksumState.Unverified;
          this.send({ bytes, checksum, segmentSize: 0 }, bytes.length - ETHERNET_HEADER);
        }
      }
      if (this.ring < Infinity) this.departures.push(this.wire.idleAt);
    }
    this.promiseRoom();
  }

  private send(frame: Frame, size: number): void {
    this.wire.send(frame, size, !this.carrier || this.filter?.(frame.bytes) === false);
  }

  private promiseRoom(): void {
    if (this.blocked && this.departures.length > 0) {
      this.writableAlarm.set(this.departures[0], false);
    }
  }

  private deliver({ bytes, checksum, segmentSize }: Frame): void {
    if (!this.carrier) return;
    this.receiveBuffer.set(bytes, HEADROOM);
    this.receiver?.receive(this.receiveBuffer, HEADROOM, bytes.length, checksum, segmentSize);
    this.receiveBuffer.fill(POISON, HEADROOM, HEADROOM + bytes.length);
  }
}

/** The size of the largest IP packet that a frame stands for. */
function packetSize({ bytes, segmentSize }: Frame, tcp: number): number {
  const fullSegment = segmentSize > 0 ? tcp + (bytes[tcp + 12] >> 4) * 4 + segmentSize : Infinity;
  return Math.min(bytes.length, fullSegment) - ETHERNET_HEADER;
}
