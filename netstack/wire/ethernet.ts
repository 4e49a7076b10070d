// Ethernet II headers (RFC 894) and hardware addresses.
import type { Ip } from './ip-address.js';

/** The 48 bits of a hardware address as one number. */
export type Mac = number;

export const ETHERNET_HEADER = 14;
export const ETHERTYPE_IPV4 = 0x0800;
export const ETHERTYPE_ARP = 0x0806;
export const ETHERTYPE_IPV6 = 0x86dd;

export const BROADCAST_MAC = 0xffff_ffff_ffff;
export const NO_MAC = -1;

/** Whether a single station could have this address. */
export const isStationMac = (mac: Mac): boolean => mac > 0 && ((mac / 2 ** 40) & 1) === 0;

export const readMac = (view: DataView, offset: number): Mac =>
  view.getUint16(offset) * 2 ** 32 + view.getUint32(offset + 2);

export function writeMac(view: DataView, offset: number, mac: Mac): void {
  view.setUint16(offset, mac / 2 ** 32);
  view.setUint32(offset + 2, mac);
}

export function macBytes(mac: Mac): Uint8Array {
  const bytes = new Uint8Array(6);
  writeMac(new DataView(bytes.buffer), 0, mac);
  return bytes;
}

export function parseMac(text: string): Mac | null {
  return /^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/i.test(text)
    ? parseInt(text.replaceAll(':', ''), 16)
    : null;
}

export function formatMac(mac: Mac): string {
  const digits = mac.toString(16).padStart(12, '0');
  return [0, 2, 4, 6, 8, 10].map((at) => digits.slice(at, at + 2)).join(':');
}

/** RFC 1112 6.4 and RFC 2464 7. */
export function multicastMac(group: Ip): Mac {
  return typeof group === 'number'
    ? 0x0100_5e00_0000 + (group & 0x7fffff)
    : 0x3333_0000_0000 + Number(group & 0xffff_ffffn);
}

/** The modified EUI-64 interface identifier (RFC 2464 4). */
export function interfaceIdentifier(mac: Mac): bigint {
  const bits = BigInt(mac);
  return (((bits >> 24n) ^ 0x02_0000n) << 40n) | (0xfffen << 24n) | (bits & 0xff_ffffn);
}
