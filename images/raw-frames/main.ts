// Ethernet frames with no stack: asks by ARP who has the gateway's address, and prints the answer.
import type { Link } from 'barenet/drivers';
import { nics, stack } from 'barenet/guest';

// The addresses on QEMU's user network.
const OUR_IP = [10, 0, 2, 15];
const GATEWAY_IP = [10, 0, 2, 2];

const BROADCAST = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff];
/** The EtherType, then the fields that say "IPv4 over Ethernet". */
const ARP = [0x08, 0x06, 0, 1, 0x08, 0x00, 6, 4];
const REQUEST = [0, 1];
const REPLY = [0, 2];
const ETHERTYPE_AT = 12;
const SENDER_MAC_AT = 22;
const SENDER_IP_AT = 28;

const hex = (mac: Uint8Array): string =>
  Array.from(mac, (byte) => byte.toString(16).padStart(2, '0')).join(':');

const holds = (frame: Uint8Array, at: number, bytes: number[]): boolean =>
  bytes.every((byte, i) => frame[at + i] === byte);

function ask(link: Link): void {
  const sender = [...link.mac, ...OUR_IP];
  const target = [0, 0, 0, 0, 0, 0, ...GATEWAY_IP];
  const frame = [...BROADCAST, ...link.mac, ...ARP, ...REQUEST, ...sender, ...target];
  const offset = link.reserve(frame.length);
  if (offset < 0) return;
  link.transmitBuffer.set(frame, offset);
  link.transmit(frame.length, 0, 0, 0);
  link.flush();
  console.log(`${hex(link.mac)} asks who has ${GATEWAY_IP.join('.')}`);
}

const nic = nics.at(0);
if (!nic) throw new Error('This machine has no virtio-net device.');
stack.links.delete('eth0'); // A card has one receiver, which was the stack.

const retry = setInterval(() => ask(nic), 1000);
nic.attach({
  receive(bytes, offset, length) {
    const frame = bytes.subarray(offset, offset + length);
    if (!holds(frame, ETHERTYPE_AT, [...ARP, ...REPLY])) return;
    if (!holds(frame, SENDER_IP_AT, GATEWAY_IP)) return;
    console.log(`${hex(frame.subarray(SENDER_MAC_AT, SENDER_IP_AT))} has it`);
    clearInterval(retry);
  },
});
ask(nic);
