// ARP messages for IPv4 over Ethernet (RFC 826).
import { ETHERTYPE_IPV4, readMac, writeMac, type Mac } from './ethernet.js';

export const ARP_SIZE = 28;
export const ARP_REQUEST = 1;
export const ARP_REPLY = 2;

/** Hardware type 1 and the protocol type; then the two address lengths. */
const TYPES = (1 << 16) | ETHERTYPE_IPV4;
const LENGTHS = (6 << 8) | 4;

export interface ArpMessage {
  operation: number;
  senderMac: Mac;
  senderIp: number;
  targetMac: Mac;
  targetIp: number;
}

export function parseArp(view: DataView, offset: number, length: number): ArpMessage | null {
  if (length < ARP_SIZE) return null;
  if (view.getInt32(offset) !== TYPES || view.getUint16(offset + 4) !== LENGTHS) return null;
  const operation = view.getUint16(offset + 6);
  if (operation !== ARP_REQUEST && operation !== ARP_REPLY) return null;
  return {
    operation,
    senderMac: readMac(view, offset + 8),
    senderIp: view.getInt32(offset + 14),
    targetMac: readMac(view, offset + 18),
    targetIp: view.getInt32(offset + 24),
  };
}

export function writeArp(view: DataView, offset: number, message: ArpMessage): void {
  view.setInt32(offset, TYPES);
  view.setUint16(offset + 4, LENGTHS);
  view.setUint16(offset + 6, message.operation);
  writeMac(view, offset + 8, message.senderMac);
  view.setInt32(offset + 14, message.senderIp);
  writeMac(view, offset + 18, message.targetMac);
  view.setInt32(offset + 24, message.targetIp);
}
