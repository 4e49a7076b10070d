// The entropy device (VirtIO 1.2, 5.4): one queue, whose buffers come back full of random bytes.
import { VirtioDevice } from '../device/virtio-device.js';
import { DmaMemory, PAGE_SIZE } from '../memory/dma.js';
import type { Virtqueue } from '../ring/virtqueue.js';
import type { Transport } from '../transport/transport.js';

export const VIRTIO_ID_ENTROPY = 4;

const REQUESTQ = 0;
const RENOTIFY_MS = 10;
const TIMEOUT_MS = 10_000;

export class EntropyDevice {
  private readonly device: VirtioDevice;
  private readonly queue: Virtqueue;
  private readonly buffer: DmaMemory;
  /** Set while a request is out. One that failed leaves it set, and the device in doubt. */
  private unsettled = false;

  /** Starts the device, or throws a `DeviceError`. It needs no interrupt. */
  constructor(transport: Transport) {
    const device = (this.device = new VirtioDevice(transport, {}));
    if (transport.deviceId !== VIRTIO_ID_ENTROPY) throw device.error('is not an entropy source');
    this.buffer = new DmaMemory(transport.platform, PAGE_SIZE);
    device.reset();
    try {
      device.negotiate();
      this.queue = device.createQueue(REQUESTQ, { name: 'request queue', size: 8 });
      this.queue.enable();
    } catch (error) {
      device.fail();
      throw error;
    }
    device.start();
  }

  /** Fills `bytes`, waiting for the device. Throws a `DeviceError` if it gives nothing for 10 s. */
  fill(bytes: Uint8Array): void {
    if (this.unsettled) this.restart();
    const source = this.buffer.bytes;
    for (let filled = 0; filled < bytes.length;) {
      const count = this.request(Math.min(bytes.length - filled, source.length));
      bytes.set(source.subarray(0, count), filled);
      source.fill(0, 0, count); // They may become a key.
      filled += count;
    }
  }

  /** Returns how many bytes the device gave, which may be fewer than `length`. */
  private request(length: number): number {
    const { device, queue } = this;
    const { platform } = device.transport;
    this.unsettled = true;
    queue.add(0, this.buffer.address, length, true);
    queue.publish();

    // Counting rounds, not time, keeps a pause of the whole machine from looking like a timeout.
    let rounds = 0;
    let roundEnd = platform.now() + RENOTIFY_MS;
    while (queue.take() < 0) {
      if (platform.now() < roundEnd) continue;
      if (++rounds * RENOTIFY_MS > TIMEOUT_MS) {
        throw device.error(`gave no entropy within ${TIMEOUT_MS} ms`);
      }
      roundEnd = platform.now() + RENOTIFY_MS;
      queue.notify();
    }
    if (queue.written === 0 || queue.written > length) {
      throw device.error(`says it wrote ${queue.written} bytes to a buffer of ${length}`);
    }
    this.unsettled = false;
    return queue.written;
  }

  private restart(): void {
    this.device.reset();
    this.device.renegotiate();
    this.queue.enable();
    this.device.start();
  }
}
