// A fake network device that holds the driver to VirtIO 1.2, 5.1.
import { FakeDevice, STATUS, type Feature } from './device.js';
import { Breach, must, type FakeMachine } from './machine.js';
import { WRITE, type Chain } from './ring.js';

export const [RX, TX, CONTROL] = [0, 1, 2];
export const MAC = Uint8Array.of(0x52, 0x54, 0, 1, 2, 3);

export interface Header {
  flags: number;
  gsoType: number;
  hdrLen: number;
  gsoSize: number;
  csumStart: number;
  csumOffset: number;
}

const NEEDS: Partial<Record<Feature, Feature[]>> = {
  GUEST_TSO4: ['GUEST_CSUM'],
  GUEST_TSO6: ['GUEST_CSUM'],
  GUEST_ECN: ['GUEST_TSO4', 'GUEST_TSO6'],
  HOST_TSO4: ['CSUM'],
  HOST_TSO6: ['CSUM'],
  HOST_ECN: ['HOST_TSO4', 'HOST_TSO6'],
  CTRL_RX: ['CTRL_VQ'],
  GUEST_ANNOUNCE: ['CTRL_VQ'],
  CTRL_MAC_ADDR: ['CTRL_VQ'],
};

/** A receive filter as a reset leaves it. */
const freshFilter = () => ({
  mac: [...MAC],
  promiscuous: true,
  allMulticast: false,
  unicast: [] as number[][],
  multicast: [] as number[][],
});

export class FakeNet extends FakeDevice {
  config = { mac: MAC, up: true, announce: false, mtu: 1500, speed: 10_000, duplex: 1 };
  filter = freshFilter();
  /** What has gone out on the wire. */
  sent: (Header & { frame: Buffer })[] = [];
  /** What waits for receive buffers. */
  readonly backlog: { frame: Uint8Array; header: Partial<Header> }[] = [];
  commands = 0;
  /** Command classes that it answers with an error. */
  refusedClasses: number[] = [];
  /** Chooses which of so many buffers to use next. */
  pick = (_count: number) => 0;
  onConfigRead = () => {};

  constructor(machine: FakeMachine, offered: Feature[], queueSizes = [256, 256, 64]) {
    super(machine, 1, new Set(offered), queueSizes);
  }

  get headerLength() {
    return this.has('VERSION_1') || this.has('MRG_RXBUF') ? 12 : 10;
  }

  private get strictFraming() {
    return this.legacy && !this.has('ANY_LAYOUT');
  }

  /** A frame arrives from the wire. */
  arrive(frame: Uint8Array, header: Partial<Header> = {}) {
    this.backlog.push({ frame, header });
  }

  /** Does all that it has been woken for. Returns whether that was anything. */
  work() {
    let worked = false;
    while (this.receiveOne() || this.transmitOne() || this.controlOne()) worked = true;
    return worked;
  }

  receiveOne() {
    const ring = this.rings[RX];
    if (!this.live || !ring?.awake || this.backlog.length === 0) return false;
    const { frame, header } = this.backlog[0];
    if (ring.available.length === 0) return (ring.doze(), false);
    const room = this.checkReceiveBuffer(ring.available[0]);
    const count = Math.ceil((this.headerLength + frame.length) / room);
    if (count > ring.available.length) return (ring.doze(count), false);
    must(count === 1 || this.has('MRG_RXBUF'), 'give buffers that hold the longest frame');

    const bytes = Buffer.alloc(this.headerLength + frame.length);
    bytes.set([header.flags ?? 0, header.gsoType ?? 0]);
    bytes.writeUInt16LE(header.gsoSize ?? 0, 4);
    // QEMU leaves the count 0 when buffers are not merged.
    if (this.has('MRG_RXBUF')) bytes.writeUInt16LE(count, 10);
    bytes.set(frame, this.headerLength);
    this.backlog.shift();
    const used = Array.from({ length: count }, (_, i): [Chain, number] => {
      const chain = this.take(RX);
      return [chain, this.scatter(chain, bytes.subarray(i * room, (i + 1) * room))];
    });
    this.use(RX, used);
    return true;
  }

  transmitOne() {
    const chain = this.next(TX);
    if (!chain) return false;
    must(!chain.descriptors.some((d) => d.flags & WRITE), 'only let a sent frame be read');
    this.checkFraming(chain);
    const bytes = Buffer.concat(this.parts(chain));
    const [hdrLen, gsoSize, csumStart, csumOffset] = [2, 4, 6, 8].map((i) => bytes.readUInt16LE(i));
    const header = { flags: bytes[0], gsoType: bytes[1], hdrLen, gsoSize, csumStart, csumOffset };
    const frame = bytes.subarray(this.headerLength);
    must(this.headerLength === 10 || bytes.readUInt16LE(10) === 0, 'send num_buffers as 0');
    this.checkOffloads(header, frame);
    this.sent.push({ ...header, frame });
    // Legacy devices are known to put the length that they read here.
    this.use(TX, [[chain, this.legacy ? bytes.length : 0]]);
    return true;
  }

  controlOne() {
    const chain = this.next(CONTROL);
    if (!chain) return false;
    const parts = this.parts(chain);
    const ack = parts.pop()!;
    must(ack.length === 1 && chain.descriptors.at(-1)!.flags & WRITE, 'end a command with its ack');
    const bytes = Buffer.concat(parts);
    const isTable = bytes[0] === 1 && bytes[1] === 0;
    must(
      !this.strictFraming || (parts[0].length === 2 && (!isTable || parts.length === 3)),
      'frame a command as 5.1.6.6 says',
    );
    this.commands++;
    ack[0] = this.refusedClasses.includes(bytes[0]) ? 1 : 0;
    if (ack[0] === 0) this.execute(bytes[0], bytes[1], bytes.subarray(2));
    this.use(CONTROL, [[chain, 1]]);
    return true;
  }

  readConfig(offset: number, width: number) {
    must(this.status & STATUS.DRIVER, 'set DRIVER before it reads the configuration');
    this.onConfigRead();
    const { mac, up, announce, mtu, speed, duplex } = this.config;
    const fields: Record<number, [Feature, number, number]> = {
      6: ['STATUS', 2, (up ? 1 : 0) | (announce ? 2 : 0)],
      10: ['MTU', 2, mtu],
      12: ['SPEED_DUPLEX', 4, speed],
      16: ['SPEED_DUPLEX', 1, duplex],
    };
    const field = offset < 6 ? (['MAC', 1, mac[offset]] as const) : fields[offset];
    must(field && this.offered.has(field[0]), 'read only configuration that is offered');
    must(field[1] === width, 'read each field of the configuration at its own width');
    return field[2];
  }

  change(config: Partial<FakeNet['config']>) {
    Object.assign(this.config, config);
    this.configChanged();
  }

  /** Takes one of the buffers that the driver has offered. */
  take(index: number): Chain {
    const { available } = this.rings[index]!;
    return available.splice(this.pick(available.length), 1)[0];
  }

  scatter(chain: Chain, bytes: Buffer) {
    let written = 0;
    for (const part of this.parts(chain)) written += bytes.subarray(written).copy(part);
    return written;
  }

  protected override checkFeatures() {
    for (const feature of this.negotiated) {
      must(NEEDS[feature]?.some((f) => this.has(f)) ?? true, `accept what ${feature} requires`);
    }
  }

  protected override onReset() {
    this.filter = freshFilter();
  }

  private next(index: number) {
    const ring = this.rings[index];
    if (!this.live || !ring?.awake) return null;
    ring.doze();
    return ring.awake ? this.take(index) : null;
  }

  private parts(chain: Chain) {
    return chain.descriptors.map(({ address, length }) => this.machine.dma(address, length));
  }

  private checkFraming({ descriptors }: Chain) {
    const apart = descriptors.length > 1 && descriptors[0].length === this.headerLength;
    must(apart || !this.strictFraming, 'give the header its own descriptor without ANY_LAYOUT');
  }

  private checkReceiveBuffer(chain: Chain) {
    must(
      chain.descriptors.every((d) => d.flags & WRITE),
      'give writable receive buffers',
    );
    this.checkFraming(chain);
    const room = chain.descriptors.reduce((sum, d) => sum + d.length, 0);
    const offload = this.has('GUEST_TSO4') || this.has('GUEST_TSO6');
    const least = this.has('MRG_RXBUF') ? 12 : offload ? 65562 : 1526;
    must(room >= least, `give receive buffers of at least ${least} bytes`);
    return room;
  }

  private checkOffloads(header: Header, frame: Buffer) {
    const { flags, gsoType, hdrLen, gsoSize, csumStart, csumOffset } = header;
    must(flags === 0 || (flags === 1 && this.has('CSUM')), 'set only NEEDS_CSUM, if negotiated');
    must(!flags || csumStart + csumOffset + 2 <= frame.length, 'put the checksum in the frame');
    must(hdrLen <= frame.length, 'keep hdr_len within the frame');
    if (gsoType === 0) {
      return must(!this.has('MTU') || frame.length <= this.config.mtu + 18, 'keep to the MTU');
    }
    const feature = ({ 1: 'HOST_TSO4', 4: 'HOST_TSO6' } as const)[gsoType & 0x7f];
    must(feature && this.has(feature), 'ask only for segmentation that was negotiated');
    must(flags === 1 && gsoSize > 0, 'give NEEDS_CSUM and a size with segmentation');
    const cwr = (frame[csumStart + 13] & 0x80) !== 0;
    must(gsoType >= 0x80 === (cwr && this.has('HOST_ECN')), 'flag ECN exactly when CWR is set');
  }

  private execute(kind: number, command: number, data: Buffer) {
    const { filter } = this;
    const expect = (feature: Feature, length: number) =>
      must(this.has(feature) && data.length === length, `send whole ${feature} commands only`);
    const table = (at: number) =>
      Array.from({ length: data.readUInt32LE(at) }, (_, i) => [
        ...data.subarray(at + 4 + 6 * i, at + 10 + 6 * i),
      ]);
    if (kind === 0 && command <= 1) {
      expect('CTRL_RX', 1);
      filter[command === 0 ? 'promiscuous' : 'allMulticast'] = data[0] === 1;
    } else if (kind === 1 && command === 0) {
      filter.unicast = table(0);
      filter.multicast = table(4 + 6 * filter.unicast.length);
      expect('CTRL_RX', 8 + 6 * (filter.unicast.length + filter.multicast.length));
    } else if (kind === 1 && command === 1) {
      must(this.has('CTRL_RX'), 'send no command of the MAC class without CTRL_RX');
      expect('CTRL_MAC_ADDR', 6);
      filter.mac = [...data];
    } else if (kind === 3 && command === 0) {
      expect('GUEST_ANNOUNCE', 0);
      this.config.announce = false;
    } else {
      throw new Breach(`There is no command ${command} in class ${kind}.`);
    }
  }
}
