// Cuts a frame that is too large for its link: TCP into segments, anything else into fragments.
import type { Core } from '../core/core.js';
import { ETHERNET_HEADER as IP } from '../wire/ethernet.js';
import { PROTOCOL_TCP, pseudoHeaderSum } from '../wire/ip-header.js';
import {
  FRAGMENT_OFFSET,
  IPV4_HEADER,
  ipv4HeaderSize,
  MORE_FRAGMENTS,
  parseIpv4Options,
  sealIpv4,
} from '../wire/ipv4.js';
import { FRAGMENT, FRAGMENT_HEADER, IPV6_HEADER } from '../wire/ipv6.js';
import { Frame } from './frame.js';

/** TCP flags that belong on the last segment only (FIN, PSH), and on the first only (CWR). */
const LAST_ONLY = 0x09;
const FIRST_ONLY = 0x80;

export const tcpHeaderSize = (bytes: Uint8Array, tcp: number): number => (bytes[tcp + 12] >> 4) * 4;

function join(headers: Uint8Array, data: Uint8Array): Frame {
  const bytes = new Uint8Array(headers.length + data.length);
  bytes.set(headers);
  bytes.set(data, headers.length);
  return new Frame(bytes);
}

/** Makes the IP header tell the frame's length, and seals it. */
function setLength(core: Core, { bytes, view, isIpv4 }: Frame): void {
  if (!isIpv4) return view.setUint16(IP + 4, bytes.length - IP - IPV6_HEADER);
  view.setUint16(IP + 2, bytes.length - IP);
  sealIpv4(core.bulk, bytes, IP);
}

/** Does what a link with segmentation offload would, but for the checksums. */
export function segment(core: Core, whole: Frame): Frame[] {
  const { bytes, checksumStart: tcp, segmentSize } = whole;
  const headers = bytes.subarray(0, tcp + tcpHeaderSize(bytes, tcp));
  const data = bytes.subarray(headers.length);
  const segments: Frame[] = [];
  for (let at = 0; at === 0 || at < data.length; at += segmentSize) {
    const frame = join(headers, data.subarray(at, at + segmentSize));
    const { view } = frame;
    if (frame.isIpv4) view.setUint16(IP + 4, view.getUint16(IP + 4) + segments.length);
    setLength(core, frame);
    view.setUint32(tcp + 4, view.getUint32(tcp + 4) + at);
    if (at > 0) frame.bytes[tcp + 13] &= ~FIRST_ONLY;
    if (at + segmentSize < data.length) frame.bytes[tcp + 13] &= ~LAST_ONLY;
    const pseudo = pseudoHeaderSum(
      core.bulk,
      frame.bytes,
      IP,
      PROTOCOL_TCP,
      frame.bytes.length - tcp,
    );
    view.setUint16(tcp + whole.checksumOffset, pseudo);
    frame.checksumStart = tcp;
    frame.checksumOffset = whole.checksumOffset;
    frame.mtu = whole.mtu;
    segments.push(frame);
  }
  return segments;
}

export function fragment(core: Core, whole: Frame, mtu: number): Frame[] {
  whole.completeChecksum(core.bulk);
  const fragments = whole.isIpv4 ? fragment4(whole, mtu) : fragment6(core, whole, mtu);
  for (const frame of fragments) setLength(core, frame);
  core.counters.ipFragmentsOut += fragments.length;
  return fragments;
}

/** RFC 791 3.2. A forwarded packet may have options, and may be a fragment already. */
function fragment4({ bytes, view }: Frame, mtu: number): Frame[] {
  const firstHeaders = bytes.subarray(0, IP + ipv4HeaderSize(bytes, IP));
  const { copied } = parseIpv4Options(bytes, IP);
  const laterHeaders = Uint8Array.of(...bytes.subarray(0, IP + IPV4_HEADER), ...copied);
  laterHeaders[IP] = 0x40 | ((IPV4_HEADER + copied.length) >> 2);

  const data = bytes.subarray(firstHeaders.length);
  const place = view.getUint16(IP + 6) & (MORE_FRAGMENTS | FRAGMENT_OFFSET);
  const fragments = [];
  for (let at = 0; at < data.length;) {
    const headers = at === 0 ? firstHeaders : laterHeaders;
    const end = at + ((mtu + IP - headers.length) & ~7);
    const frame = join(headers, data.subarray(at, end));
    frame.view.setUint16(IP + 6, (place + at / 8) | (end < data.length ? MORE_FRAGMENTS : 0));
    fragments.push(frame);
    at = end;
  }
  return fragments;
}

/** RFC 8200 4.5. Only our own packets come here, and those this large have no extension headers. */
function fragment6(core: Core, { bytes }: Frame, mtu: number): Frame[] {
  const header = IP + IPV6_HEADER;
  const headers = new Frame(new Uint8Array(header + FRAGMENT_HEADER));
  headers.bytes.set(bytes.subarray(0, header));
  headers.bytes[header] = bytes[IP + 6];
  headers.bytes[IP + 6] = FRAGMENT;
  headers.view.setInt32(header + 4, core.random.int32());

  const data = bytes.subarray(header);
  const size = (mtu - IPV6_HEADER - FRAGMENT_HEADER) & ~7;
  const fragments = [];
  for (let at = 0; at < data.length; at += size) {
    headers.view.setUint16(header + 2, at | (at + size < data.length ? 1 : 0));
    fragments.push(join(headers.bytes, data.subarray(at, at + size)));
  }
  return fragments;
}
