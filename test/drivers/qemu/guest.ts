// The guest of the QEMU tests. The card whose address ends in N is 10.0.N.1 and fd00:N::1. It echoes
// on port 7, and on port 9 runs one command, `CARD COMMAND`, and then reports on that card.
import { listen, listenPacket, nics, stack } from 'barenet/guest';
import type { Conn } from 'barenet';
import { ChecksumState, type Link, type NetDevice } from 'barenet/drivers';
import type { ReceiveQueue } from '../../../drivers/net/receive-queue.js';
import type { TransmitQueue } from '../../../drivers/net/transmit-queue.js';

/** Notes which offloads the stack and the device really use. */
function watch(nic: NetDevice) {
  const used = {
    checksumOut: false,
    segmentationOut: false,
    checksumIn: false,
    segmentationIn: false,
  };
  const { transmit } = nic;
  const receiver = (nic as unknown as { rx: ReceiveQueue }).rx.receiver!;
  const watched: Link['transmit'] = (length, checksumStart, checksumOffset, segmentSize) => {
    used.checksumOut ||= checksumStart !== 0;
    used.segmentationOut ||= length > nic.mtu + 14;
    transmit(length, checksumStart, checksumOffset, segmentSize);
  };
  Object.assign(nic, { transmit: watched });
  nic.attach({
    receive(bytes, offset, length, checksum, segmentSize) {
      used.checksumIn ||= checksum !== ChecksumState.Unverified;
      used.segmentationIn ||= length > nic.mtu + 14;
      receiver.receive(bytes, offset, length, checksum, segmentSize);
    },
    writable: () => receiver.writable?.(),
    changed: () => receiver.changed?.(),
  });
  return used;
}

const cards = new Map<number, { nic: NetDevice; name: string; used: object }>();
nics.forEach((nic, i) => {
  const [name, subnet] = [`eth${i}`, nic.mac[5]];
  cards.set(subnet, { nic, name, used: watch(nic) });
  stack.addresses.add(name, `10.0.${subnet}.1/24`);
  stack.addresses.add(name, `fd00:${subnet}::1/64`);
});

const COMMANDS: Record<string, (nic: NetDevice, name: string) => void> = {
  report() {},
  promiscuous: (nic) => nic.setPromiscuous(true),
  multicast: (nic) => nic.setMulticast([Uint8Array.of(1, 0, 0x5e, 1, 2, 3)]),
  mac: (_nic, name) => stack.links.set(name, { mac: '02:00:00:00:00:77' }),
  send(nic) {
    const offset = nic.reserve(60);
    nic.transmitBuffer.fill(0, offset, offset + 60);
    nic.transmit(60, 0, 0, 0);
    nic.flush();
  },
  /** QEMU answers an empty descriptor by breaking the device. */
  break(nic) {
    const { ring } = (nic as unknown as { tx: TransmitQueue }).tx;
    ring.add(0, 0x1000, 0, false);
    ring.publish();
  },
};

async function echo(conn: Conn) {
  const buffer = new Uint8Array(65_536);
  for (let n; (n = await conn.read(buffer)) !== null;) await conn.write(buffer.subarray(0, n));
}

async function command(conn: Conn) {
  const buffer = new Uint8Array(64);
  const length = await conn.read(buffer);
  const [subnet, word] = String.fromCharCode(...buffer.subarray(0, length!)).split(' ');
  const { nic, name, used } = cards.get(Number(subnet))!;
  COMMANDS[word](nic, name);
  const { mtu, up } = nic;
  const text = JSON.stringify({ ...nic.describe(), counters: nic.counters(), name, mtu, up, used });
  await conn.write(Uint8Array.from(text, (character) => character.charCodeAt(0)));
}

async function serve(address: string, handler: (conn: Conn) => Promise<void>) {
  for await (const conn of await listen('tcp', address)) {
    void handler(conn)
      .catch((error) => console.error(String(error)))
      .finally(() => conn.close());
  }
}

void serve(':9', command);
void serve(':7', echo);
const socket = await listenPacket('udp', ':7');
for (const buffer = new Uint8Array(65_536); ;) {
  const { n, addr } = await socket.readFrom(buffer);
  await socket.writeTo(buffer.subarray(0, n), addr);
}
