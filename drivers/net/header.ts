// struct virtio_net_hdr, which precedes every frame, and how it is laid over descriptors
// (VirtIO 1.2, 5.1.6). As words: flags, gso_type, hdr_len | gso_size, csum_start | csum_offset,
// num_buffers.
import type { NetFeatures } from './features.js';

export const VIRTIO_NET_HDR_F_NEEDS_CSUM = 1;
export const VIRTIO_NET_HDR_F_DATA_VALID = 2;

export const VIRTIO_NET_HDR_GSO_TCPV4 = 1;
export const VIRTIO_NET_HDR_GSO_TCPV6 = 4;
export const VIRTIO_NET_HDR_GSO_ECN = 0x80;

// Indices of 16-bit fields.
export const GSO_SIZE = 2;
export const CSUM_OFFSET = 4;
export const NUM_BUFFERS = 5;

export const HEADER_LENGTH = 12;
const LEGACY_HEADER_LENGTH = 10;

export const ETHERNET_HEADER_LENGTH = 14;
export const VLAN_TAG_LENGTH = 4;
/** A tagged frame around the longest IPv6 packet. */
export const MAX_FRAME_LENGTH = ETHERNET_HEADER_LENGTH + VLAN_TAG_LENGTH + 40 + 65535;

/** A legacy header has `num_buffers` only if buffers are merged (5.1.6.1). */
export function headerLength(features: NetFeatures): number {
  const full = features.has('VERSION_1') || features.has('MRG_RXBUF');
  return full ? HEADER_LENGTH : LEGACY_HEADER_LENGTH;
}

/** The oldest devices want the header in a descriptor of its own (5.1.6.6). */
export function segmentsPerBuffer(features: NetFeatures): 1 | 2 {
  return features.has('VERSION_1') || features.has('ANY_LAYOUT') ? 1 : 2;
}
