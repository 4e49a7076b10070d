// ICMP (RFC 792) and ICMPv6 (RFC 4443): message types, and what each error means to a socket.
import type { ErrorCode } from '../core/errors.js';
import type { Family } from './ip-address.js';

/** Type, code, checksum, and one word that depends on the type. */
export const ICMP_HEADER = 8;
export const ICMP_CHECKSUM = 2;

export const ECHO_REQUEST = { 4: 8, 6: 128 } as const;
export const ECHO_REPLY = { 4: 0, 6: 129 } as const;
export const ICMP_REDIRECT = 5;

/** An error as each family numbers it: the type in the high byte, the code in the low. */
export type IcmpError = Readonly<Record<Family, number>>;

export const NO_ROUTE: IcmpError = { 4: 0x0300, 6: 0x0100 };
export const BEYOND_SCOPE: IcmpError = { 4: 0x0300, 6: 0x0102 };
export const HOST_UNREACHABLE: IcmpError = { 4: 0x0301, 6: 0x0103 };
export const UNKNOWN_PROTOCOL: IcmpError = { 4: 0x0302, 6: 0x0401 };
export const PORT_UNREACHABLE: IcmpError = { 4: 0x0303, 6: 0x0104 };
export const PACKET_TOO_BIG: IcmpError = { 4: 0x0304, 6: 0x0200 };
export const HOP_LIMIT_EXCEEDED: IcmpError = { 4: 0x0b00, 6: 0x0300 };
export const REASSEMBLY_TIME_EXCEEDED: IcmpError = { 4: 0x0b01, 6: 0x0301 };
export const BAD_HEADER_FIELD: IcmpError = { 4: 0x0c00, 6: 0x0400 };
export const UNKNOWN_OPTION: IcmpError = { 4: 0x0c00, 6: 0x0402 };
/** RFC 7112. */
export const INCOMPLETE_HEADER_CHAIN: IcmpError = { 4: 0x0c00, 6: 0x0403 };

/** Whether a message of this type is about another packet, and so must cause no error itself. */
export function isIcmpError(family: Family, type: number): boolean {
  return family === 4 ? [3, 4, 5, 11, 12].includes(type) : type < 128 || type === 137;
}

/** The errno that Linux gives for an error. Null for Source Quench, which is ignored (RFC 6633). */
export function meaningOf(family: Family, type: number, code: number): ErrorCode | null {
  if (family === 4) {
    if (type === 3) return unreachable4(code);
    if (type === 11) return 'EHOSTUNREACH';
    return type === 12 ? 'EPROTO' : null;
  }
  if (type === 1) return unreachable6(code);
  if (type === 2) return 'EMSGSIZE';
  // Errors of unknown type go to the transport too (RFC 4443 2.4 a).
  return type === 3 ? 'EHOSTUNREACH' : 'EPROTO';
}

function unreachable4(code: number): ErrorCode {
  if ([0, 6, 9, 11].includes(code)) return 'ENETUNREACH';
  if (code === 2) return 'ENOPROTOOPT';
  if (code === 3) return 'ECONNREFUSED';
  return code === 4 ? 'EMSGSIZE' : 'EHOSTUNREACH';
}

function unreachable6(code: number): ErrorCode {
  if (code === 0) return 'ENETUNREACH';
  if (code === 4) return 'ECONNREFUSED';
  return code === 1 || code === 5 || code === 6 ? 'EACCES' : 'EHOSTUNREACH';
}

/** For a router that names no MTU: the next common one below what did not fit (RFC 1191 7). */
export function plateauBelow(length: number): number {
  return [32000, 17914, 8166, 4352, 2002, 1492, 1006, 508, 296].find((mtu) => mtu < length) ?? 68;
}
