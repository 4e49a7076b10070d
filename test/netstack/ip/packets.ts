// Builds and reads frames for scripted tests. It shares no wire code with the stack but address text.
import { formatIp, parseIp } from '../../../netstack/wire/ip-address.js';

export type Bytes = Uint8Array | number[];
export const [ICMP, IGMP, TCP, UDP, ICMPV6] = [1, 2, 6, 17, 58];
export const BROADCAST = 'ff:ff:ff:ff:ff:ff';

export const join = (...parts: Bytes[]) =>
  Buffer.concat(parts.map((part) => Uint8Array.from(part)));
export const u16 = (n: number) => [(n >> 8) & 255, n & 255];
export const u32 = (n: number) => [...u16(n >>> 16), ...u16(n)];
export const mac = (text: string) => text.split(':').map((byte) => parseInt(byte, 16));
export const pattern = (length: number) => Buffer.from(Array.from({ length }, (_, i) => i % 251));
export const isV6 = (address: string) => address.includes(':');

export function ip(text: string) {
  const value = parseIp(text)!;
  if (typeof value === 'number')
    return isV6(text) ? join(Array(10).fill(0), [255, 255], u32(value)) : u32(value);
  return Buffer.from(value.toString(16).padStart(32, '0'), 'hex');
}

export function checksum(bytes: Bytes) {
  let sum = 0;
  for (let i = 0; i < bytes.length; i += 2) sum += (bytes[i] << 8) | (bytes[i + 1] ?? 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return sum ^ 0xffff;
}

const CHECKSUM_AT = { [ICMP]: 2, [IGMP]: 2, [TCP]: 16, [UDP]: 6, [ICMPV6]: 2 };

export function pseudoHeader(from: string, to: string, protocol: number, length: number) {
  return protocol <= IGMP ? [] : join(ip(from), ip(to), u16(protocol), u16(length));
}

/** The transport bytes with their checksum filled in. */
export function sealed(from: string, to: string, protocol: number, message: Bytes) {
  const bytes = join(message);
  const sum = checksum(join(pseudoHeader(from, to, protocol, bytes.length), bytes));
  bytes.writeUInt16BE(sum || 0xffff, CHECKSUM_AT[protocol]);
  return bytes;
}

export interface IpFields {
  ttl?: number;
  tos?: number;
  id?: number;
  /** IPv4's flags and fragment offset. */
  place?: number;
  options?: Bytes;
}

/** An IP packet of the addresses' family around bytes that are taken as they are. */
export function rawPacket(
  from: string,
  to: string,
  protocol: number,
  payload: Bytes,
  fields: IpFields = {},
) {
  const { ttl = 64, tos = 0, id = 0, place = 0, options = [] } = fields;
  if (isV6(from)) {
    return join(
      u32((6 << 28) | (tos << 20)),
      u16(payload.length),
      [protocol, ttl],
      ip(from),
      ip(to),
      payload,
    );
  }
  const size = 20 + options.length;
  const header = join(
    [0x40 | (size / 4), tos],
    u16(size + payload.length),
    u16(id),
    u16(place),
    [ttl, protocol, 0, 0],
    ip(from),
    ip(to),
    options,
  );
  header.writeUInt16BE(checksum(header), 10);
  return join(header, payload);
}

export const packet = (
  from: string,
  to: string,
  protocol: number,
  message: Bytes,
  fields?: IpFields,
) => rawPacket(from, to, protocol, sealed(from, to, protocol, message), fields);

export const udpMessage = (from: number, to: number, data: Bytes) =>
  join(u16(from), u16(to), u16(8 + data.length), [0, 0], data);

export const udp = (
  from: string,
  fromPort: number,
  to: string,
  toPort: number,
  data: Bytes,
  fields?: IpFields,
) => packet(from, to, UDP, udpMessage(fromPort, toPort, data), fields);

export const icmp = (
  from: string,
  to: string,
  type: number,
  code: number,
  rest: Bytes,
  fields?: IpFields,
) => packet(from, to, isV6(from) ? ICMPV6 : ICMP, join([type, code, 0, 0], rest), fields);

export const echo = (from: string, to: string, data: Bytes = [1, 2, 3], fields?: IpFields) =>
  icmp(from, to, isV6(from) ? 128 : 8, 0, join(u32(0x12340001), data), fields);

/** One fragment of sealed transport bytes. */
export function fragment(
  from: string,
  to: string,
  protocol: number,
  id: number,
  whole: Uint8Array,
  start: number,
  end: number,
  more = end < whole.length,
  fields: IpFields = {},
) {
  const data = whole.subarray(start, end);
  if (!isV6(from)) {
    return rawPacket(from, to, protocol, data, {
      ...fields,
      id,
      place: (more ? 0x2000 : 0) | (start / 8),
    });
  }
  return rawPacket(
    from,
    to,
    44,
    join([protocol, 0], u16(start | Number(more)), u32(id), data),
    fields,
  );
}

export const ethernet = (from: string, to: string, type: number, payload: Bytes) =>
  join(mac(to), mac(from), u16(type), payload);

export const arp = (operation: number, senderMac: string, sender: string, target: string) =>
  join([0, 1, 8, 0, 6, 4, 0, operation], mac(senderMac), ip(sender), Array(6).fill(0), ip(target));

export const ndpOption = (type: number, body: Bytes) => join([type, (body.length + 2) / 8], body);

export const prefixOption = (
  prefix: string,
  length: number,
  flags: number,
  valid: number,
  preferred: number,
) => ndpOption(3, join([length, flags], u32(valid), u32(preferred), u32(0), ip(prefix)));

const macText = (bytes: Buffer) => bytes.toString('hex').match(/../g)!.join(':');
const ipText = (bytes: Buffer) =>
  bytes.length === 4 ? bytes.join('.') : formatIp(BigInt(`0x${bytes.toString('hex')}`));

/** A frame that the stack sent. Reading it checks its lengths and checksums. */
export class Sent {
  readonly toMac: string;
  readonly fromMac: string;
  readonly packet: Buffer;
  readonly from: string;
  readonly to: string;
  readonly protocol: number | 'arp';
  /** What follows the IP headers. */
  readonly payload: Buffer;
  readonly ttl: number = 0;
  readonly dontFragment: boolean = false;
  readonly routerAlert: boolean = false;
  readonly fragment: { id: number; start: number; more: boolean } | null = null;

  constructor(
    frame: Uint8Array,
    readonly at: number,
  ) {
    const bytes = Buffer.from(frame);
    const packet = (this.packet = bytes.subarray(14));
    this.toMac = macText(bytes.subarray(0, 6));
    this.fromMac = macText(bytes.subarray(6, 12));
    const text = (at: number, size: number) => ipText(packet.subarray(at, at + size));
    const type = bytes.readUInt16BE(12);
    if (type === 0x806) {
      [this.protocol, this.from, this.to, this.payload] = ['arp', text(14, 4), text(24, 4), packet];
      return;
    }
    let [size, length] = [40, 40 + packet.readUInt16BE(4)];
    if (type === 0x800) {
      [size, length] = [(packet[0] & 15) * 4, packet.readUInt16BE(2)];
      [this.from, this.to, this.ttl, this.protocol] = [
        text(12, 4),
        text(16, 4),
        packet[8],
        packet[9],
      ];
      const place = packet.readUInt16BE(6);
      this.dontFragment = (place & 0x4000) !== 0;
      this.routerAlert = size > 20 && packet[20] === 0x94;
      if (place & 0x3fff) {
        this.fragment = {
          id: packet.readUInt16BE(4),
          start: (place & 0x1fff) * 8,
          more: (place & 0x2000) !== 0,
        };
      }
      if (checksum(packet.subarray(0, size)) !== 0) throw new Error('wrong IPv4 checksum');
    } else {
      [this.from, this.to, this.ttl, this.protocol] = [
        text(8, 16),
        text(24, 16),
        packet[7],
        packet[6],
      ];
      this.routerAlert = packet[6] === 0 && packet[42] === 5;
      if (packet[6] === 44) {
        const place = packet.readUInt16BE(42);
        this.fragment = { id: packet.readUInt32BE(44), start: place & ~7, more: (place & 1) !== 0 };
      }
      if (this.routerAlert || this.fragment) [this.protocol, size] = [packet[40], 48];
    }
    if (length !== packet.length) throw new Error(`${packet.length} bytes claim to be ${length}`);
    this.payload = packet.subarray(size);
    if (this.fragment || !(this.protocol in CHECKSUM_AT)) return;
    const pseudo = pseudoHeader(this.from, this.to, this.protocol, this.payload.length);
    if (checksum(join(pseudo, this.payload)) !== 0) throw new Error(`wrong checksum: ${this}`);
  }

  /** One line, in the manner of tcpdump. */
  toString() {
    const { from, to, payload, protocol, fragment } = this;
    if (protocol === 'arp')
      return payload[7] === 1
        ? `who-has ${to} tell ${from}`
        : `${from} is-at ${macText(payload.subarray(8, 14))}`;
    const ends = `${from} > ${to}`;
    if (fragment)
      return `${ends} fragment ${fragment.start}+${payload.length}${fragment.more ? ' more' : ''}`;
    if (protocol === UDP)
      return `${ends} udp ${payload.readUInt16BE(2)} length ${payload.length - 8}`;
    if (protocol === IGMP) return `${ends} igmp 0x${payload[0].toString(16)}`;
    if (protocol === ICMPV6 && (payload[0] === 135 || payload[0] === 136)) {
      return `${ends} ${payload[0] === 135 ? 'solicit' : 'advertise'} ${ipText(payload.subarray(8, 24))}`;
    }
    if (protocol === ICMP || protocol === ICMPV6) return `${ends} icmp ${payload[0]}/${payload[1]}`;
    return `${ends} protocol ${protocol} length ${payload.length}`;
  }
}
