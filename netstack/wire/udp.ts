// The UDP header (RFC 768): source port, destination port, length and checksum.

export const UDP_HEADER = 8;
export const UDP_CHECKSUM = 6;

/** The most data in one datagram. Only IPv4 counts its own header in the length field. */
export const MAX_UDP4_DATA = 65507;
export const MAX_UDP6_DATA = 65527;
