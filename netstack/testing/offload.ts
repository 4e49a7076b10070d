// The checksums and TCP segmentation that an in-memory card takes over. It shares no code with the
// IP layer's own, so that each is a check on the other.
import { portableBulk } from '../core/bulk.js';
import { ETHERNET_HEADER } from '../wire/ethernet.js';
import { PROTOCOL_TCP } from '../wire/ip-header.js';
import { IPV6_HEADER } from '../wire/ipv6.js';

const TCP_CHECKSUM = 16;
const [FIN, PSH, CWR] = [0x01, 0x08, 0x80];

const { sum } = portableBulk;

/** Replaces the pseudo-header sum in the checksum field by the whole checksum. */
export function completeChecksum(frame: Uint8Array, start: number, offset: number): void {
  // To UDP a zero means "no checksum", so the other zero of ones' complement stands in.
  const zero = offset === TCP_CHECKSUM ? 0 : 0xffff;
  const checksum = sum(frame, start, frame.length - start, 0) ^ 0xffff || zero;
  frame[start + offset] = checksum >> 8;
  frame[start + offset + 1] = checksum;
}

/** Cuts a frame, whose TCP header is at `tcp`, into finished frames with `size` bytes of payload. */
export function segment(frame: Uint8Array, tcp: number, size: number): Uint8Array[] {
  const ip = ETHERNET_HEADER;
  const payload = tcp + (frame[tcp + 12] >> 4) * 4;
  const segments: Uint8Array[] = [];
  let from = payload;
  do {
    const to = Math.min(from + size, frame.length);
    const bytes = new Uint8Array(payload + to - from);
    const view = new DataView(bytes.buffer);
    bytes.set(frame.subarray(0, payload));
    bytes.set(frame.subarray(from, to), payload);

    let addresses;
    if (bytes[ip] >> 4 === 4) {
      view.setUint16(ip + 2, bytes.length - ip);
      view.setUint16(ip + 4, view.getUint16(ip + 4) + segments.length);
      view.setUint16(ip + 10, 0);
      view.setUint16(ip + 10, ~sum(bytes, ip, tcp - ip, 0));
      addresses = sum(bytes, ip + 12, 8, 0);
    } else {
      view.setUint16(ip + 4, bytes.length - ip - IPV6_HEADER);
      addresses = sum(bytes, ip + 8, 32, 0);
    }

    view.setUint32(tcp + 4, view.getUint32(tcp + 4) + from - payload);
    if (from > payload) bytes[tcp + 13] &= ~CWR;
    if (to < frame.length) bytes[tcp + 13] &= ~(FIN | PSH);
    const length = bytes.length - tcp;
    view.setUint16(tcp + TCP_CHECKSUM, 0);
    view.setUint16(tcp + TCP_CHECKSUM, ~sum(bytes, tcp, length, addresses + PROTOCOL_TCP + length));
    segments.push(bytes);
    from = to;
  } while (from < frame.length);
  return segments;
}
