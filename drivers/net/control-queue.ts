// The control queue (VirtIO 1.2, 5.1.6.5). Nobody waits for a command: they go to the device one
// at a time, and a newer one replaces a waiting one of its kind, which bounds the backlog.
import { DmaMemory, PAGE_SIZE } from '../memory/dma.js';
import type { Segment, Virtqueue } from '../ring/virtqueue.js';
import type { NetVirtioDevice } from './features.js';

const CONTROLQ = 2;
const VIRTIO_NET_OK = 0;
const VIRTIO_NET_ERR = 1;

/** The class in the high byte, the command in the low. */
export enum Command {
  RX_PROMISC = 0x0000,
  RX_ALLMULTI = 0x0001,
  MAC_TABLE_SET = 0x0100,
  MAC_ADDR_SET = 0x0101,
  ANNOUNCE_ACK = 0x0300,
}

// A legacy device wants the header, each part of the data and the ack apart (5.1.6.6).
const MAX_SEGMENTS = 4;

export class ControlQueue {
  readonly ring: Virtqueue;
  /** The command that the device holds. */
  current: Command | null = null;
  completed = 0;
  refused = 0;

  private readonly buffer: DmaMemory;
  private waiting: { command: Command; data: readonly Uint8Array[] }[] = [];
  private ackAt = 0;
  private running = false;

  /** @param onRefusal Hears of a command that the device did not carry out. */
  constructor(
    device: NetVirtioDevice,
    private readonly onRefusal: (command: Command) => void,
  ) {
    const options = { name: 'control queue', size: 16, maxSegments: MAX_SEGMENTS };
    this.ring = device.createQueue(CONTROLQ, options);
    this.buffer = new DmaMemory(device.transport.platform, PAGE_SIZE);
  }

  /** Takes commands from now on, for a device that is live. */
  start(): void {
    this.running = true;
  }

  /** Forgets all commands, and takes none until `start`. */
  stop(): void {
    this.running = false;
    this.current = null;
    this.waiting = [];
  }

  /** Queues a command with up to two parts of data, which must not change afterwards. */
  send(command: Command, data: readonly Uint8Array[] = []): void {
    if (!this.running) return;
    const older = this.waiting.find((entry) => entry.command === command);
    if (older) older.data = data;
    else this.waiting.push({ command, data });
    if (this.current === null) this.sendNext();
  }

  /** Takes the device's answer, if it is there, and sends what waits. */
  poll(): void {
    while (this.current !== null && this.ring.arm() && this.ring.take() >= 0) {
      const command = this.current;
      const refused = this.buffer.bytes[this.ackAt] !== VIRTIO_NET_OK;
      this.completed++;
      this.sendNext();
      if (refused) {
        this.refused++;
        this.onRefusal(command);
      }
    }
  }

  private sendNext(): void {
    const next = this.waiting.shift();
    this.current = next ? next.command : null;
    if (!next) return;

    const { address, bytes } = this.buffer;
    bytes[0] = next.command >> 8;
    bytes[1] = next.command & 0xff;
    let at = 2;
    const segments: Segment[] = [{ address, length: at, writable: false }];
    for (const part of next.data) {
      bytes.set(part, at);
      segments.push({ address: address + at, length: part.length, writable: false });
      at += part.length;
    }
    bytes[(this.ackAt = at)] = VIRTIO_NET_ERR;
    segments.push({ address: address + at, length: 1, writable: true });
    this.ring.addChain(0, segments);
    this.ring.arm();
    this.ring.publish();
  }
}
