// The network device (VirtIO 1.2, 5.1) as a Link: its start, its interrupts and its recovery.
// Nothing here runs by itself. The embedder's loop calls `poll`, `arm` and `service`.
import type { Link, LinkReceiver, Offloads } from '../../netstack/link/link.js';
import { RESET_TIMEOUT_MS, VirtioDevice } from '../device/virtio-device.js';
import { DeviceError } from '../errors.js';
import { CONFIGURATION_CHANGE, type Interrupts, type Transport } from '../transport/transport.js';
import { DEFAULT_MTU, MIN_MTU, readLinkState, readMac, readMtu, type LinkState } from './config.js';
import { Command, ControlQueue } from './control-queue.js';
import { dropUnmetFeatures, NET_FEATURES, type NetVirtioDevice } from './features.js';
import {
  resolveOptions,
  type NetCounters,
  type NetDescription,
  type NetOptions,
} from './options.js';
import { ReceiveFilter } from './receive-filter.js';
import { ReceiveQueue } from './receive-queue.js';
import { TransmitQueue } from './transmit-queue.js';
import { Backoff, BUSY_INTERVAL_MS, IDLE_INTERVAL_MS, Progress, STUCK_MS } from './watchdog.js';

export const VIRTIO_ID_NET = 1;

const ALL_INTERRUPTS = -1;

export class NetDevice implements Link {
  readonly mac: Uint8Array;
  readonly mtu: number;
  up = false;
  readonly offloads: Offloads;
  readonly transmitBuffer: Uint8Array;
  // Bound straight to the queue, which saves a call on each.
  readonly reserve: Link['reserve'];
  readonly transmit: Link['transmit'];
  readonly flush: Link['flush'];

  /** When `service` is due even without an interrupt, on the platform's clock. `arm` may move it. */
  deadline = Infinity;

  private readonly device: NetVirtioDevice;
  private readonly rx: ReceiveQueue;
  private readonly tx: TransmitQueue;
  private readonly control: ControlQueue | null;
  private readonly filter: ReceiveFilter;
  private readonly onError: (error: DeviceError) => void;
  private interrupts: Interrupts = { kind: 'none', mask: 0 };
  private link: LinkState = { up: false, announce: false, speed: null, duplex: null };

  private running = false;
  private closed = false;
  /** What stopped the device, until `service` has begun to reset it. */
  private fault: DeviceError | null = null;
  private resetDeadline = 0;
  private readonly backoff = new Backoff();

  private interval = BUSY_INTERVAL_MS;
  /** The count of frames in both directions at the last look. */
  private traffic = 0;
  private framesIn = 0;
  private txProgress = new Progress();
  private controlProgress = new Progress();
  private interruptCount = 0;
  private repeatedNotifications = 0;
  private resets = 0;

  /** Starts the device, or throws a `DeviceError`. */
  constructor(transport: Transport, options: NetOptions = {}) {
    const { queueSize, receiveMemory, transmitMemory, decline, onError } = resolveOptions(options);
    const device = (this.device = new VirtioDevice(transport, NET_FEATURES));
    if (transport.deviceId !== VIRTIO_ID_NET) throw device.error('is not a network card');
    this.onError = onError;
    device.reset();
    try {
      let mac: Uint8Array | null = null;
      device.negotiate((features) => {
        for (const name of decline) features.delete(name);
        // Whoever accepts one of these two is bound to its value (5.1.4.2).
        if (features.has('MAC') && !(mac = readMac(device))) features.delete('MAC');
        if (features.has('MTU') && readMtu(transport) < MIN_MTU) features.delete('MTU');
        dropUnmetFeatures(features);
      });
      const { features } = device;
      this.mtu = features.has('MTU') ? readMtu(transport) : DEFAULT_MTU;
      this.rx = new ReceiveQueue(device, this.mtu, queueSize, receiveMemory);
      this.tx = new TransmitQueue(device, queueSize, transmitMemory, (error) => this.halt(error));
      this.control = features.has('CTRL_VQ')
        ? new ControlQueue(device, (command) => this.filter.refused(command))
        : null;
      this.filter = new ReceiveFilter(this.control, features, mac);
      this.start();
    } catch (error) {
      device.fail();
      throw error;
    }

    const { tx } = this;
    this.mac = this.filter.mac;
    this.offloads = {
      checksum: device.features.has('CSUM'),
      tcp4Segmentation: device.features.has('HOST_TSO4'),
      tcp6Segmentation: device.features.has('HOST_TSO6'),
    };
    this.transmitBuffer = tx.bytes;
    this.reserve = tx.reserve.bind(tx);
    this.transmit = tx.transmit.bind(tx);
    this.flush = tx.flush.bind(tx);
  }

  attach(receiver: LinkReceiver | null): void {
    this.rx.receiver = receiver;
  }

  setMac(mac: Uint8Array): void {
    this.filter.setMac(mac);
  }

  setMulticast(macs: readonly Uint8Array[]): void {
    this.filter.setMulticast(macs);
  }

  setPromiscuous(on: boolean): void {
    this.filter.setPromiscuous(on);
  }

  /** Delivers a batch of frames, and tells a waiting sender of room. True if it did either. */
  poll(): boolean {
    if (!this.running) return false;
    try {
      const received = this.rx.poll();
      if (this.tx.wanted < 0 || !this.tx.unblock()) return received;
      this.rx.receiver?.writable?.();
    } catch (error) {
      this.halt(error);
    }
    return true;
  }

  /** Whether the device has given `poll` something to do. It only reads memory, for spinning on. */
  ready(): boolean {
    return (
      this.running && (this.rx.ring.hasUsed() || (this.tx.wanted >= 0 && this.tx.ring.hasUsed()))
    );
  }

  /** Asks for an interrupt, before sleeping. True if there is work already: do not sleep then. */
  arm(): boolean {
    if (!this.running) return false;
    const rx = this.rx;
    const tx = this.tx;
    if (this.interval !== BUSY_INTERVAL_MS && rx.frames + tx.frames !== this.traffic) {
      this.lookAgain(this.device.transport.platform.now(), BUSY_INTERVAL_MS);
    }
    return rx.ring.arm() || (tx.wanted >= 0 && (tx.hasRoom() || tx.ring.arm()));
  }

  /**
   * Handles interrupts, the link's state and faults. Call it after each sleep, and at the latest
   * by `deadline`.
   *
   * @param pending A mask of the interrupts that have fired, in the bits that the platform gave.
   */
  service(pending: number, now: number): void {
    try {
      if (pending & this.interrupts.mask) {
        this.interruptCount++;
        this.handleInterrupt(pending);
      }
      if (now < this.deadline) return;
      if (this.running) this.look(now);
      else this.recover(now);
    } catch (error) {
      this.halt(error);
    }
  }

  /** Whether the device has sent every frame, or never will. */
  drained(): boolean {
    this.tx.reclaim();
    return !this.running || !this.up || this.tx.completed === this.tx.frames;
  }

  /** Stops the device for good. Its memory may be reused once this has returned without an error. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.stop();
    this.up = false;
    this.deadline = Infinity;
    this.device.reset();
  }

  describe(): NetDescription {
    const { transport, features } = this.device;
    return {
      transport: transport.kind,
      location: transport.location,
      ring: this.rx.ring.kind,
      interrupts: this.interrupts.kind,
      features: [...features],
      speed: this.link.speed,
      duplex: this.link.duplex,
      receiveQueueSize: this.rx.ring.size,
      transmitQueueSize: this.tx.ring.size,
    };
  }

  counters(): NetCounters {
    return {
      framesIn: this.rx.frames,
      framesOut: this.tx.frames,
      malformedFrames: this.rx.malformed,
      transmitWaits: this.tx.waits,
      interrupts: this.interruptCount,
      repeatedNotifications: this.repeatedNotifications,
      refusedCommands: this.control?.refused ?? 0,
      resets: this.resets,
    };
  }

  /** Steps 7 and 8 of 3.1.1, on a device whose features are agreed. */
  private start(): void {
    const { device, rx, tx, control } = this;
    this.interrupts = device.transport.enableInterrupts();
    rx.enable();
    tx.enable();
    control?.ring.enable();
    device.start();

    this.running = true;
    rx.ring.publish();
    tx.start();
    control?.start();
    this.filter.restore();
    this.txProgress = new Progress();
    this.controlProgress = new Progress();
    this.lookAgain(device.transport.platform.now(), BUSY_INTERVAL_MS);
    this.readLink(true);
  }

  private stop(): void {
    this.running = false;
    this.rx.stop();
    this.tx.stop();
    this.control?.stop();
  }

  private handleInterrupt(pending: number): void {
    // Even a device that we have stopped must be quieted, or its line would never let us sleep.
    const causes = this.device.transport.acknowledge(pending);
    if (!this.running) return;
    this.rx.ring.disarm();
    if (causes & CONFIGURATION_CHANGE) {
      if (this.device.needsReset) throw this.device.error('asked to be reset');
      this.readLink(false);
    }
    if (this.control !== null && this.control.current !== null) this.control.poll();
  }

  /** @param moved Whether the neighbours should hear of us whatever the device says. */
  private readLink(moved: boolean): void {
    const link = (this.link = readLinkState(this.device));
    if (link.up === this.up && !link.announce && !moved) return;
    this.up = link.up;
    this.rx.receiver?.changed?.();
    if (link.announce) this.control?.send(Command.ANNOUNCE_ACK);
  }

  /**
   * Makes up for notifications that were lost, and finds queues that are stuck. While frames move
   * it touches no register, since each access waits for a hypervisor that is busy moving them.
   */
  private look(now: number): void {
    const { device, rx, tx, control, interval, txProgress, controlProgress } = this;
    const idle = rx.frames + tx.frames === this.traffic;
    this.traffic = rx.frames + tx.frames;
    this.lookAgain(now, idle ? Math.min(2 * interval, IDLE_INTERVAL_MS) : BUSY_INTERVAL_MS);

    const quiet = rx.frames === this.framesIn;
    this.framesIn = rx.frames;
    const { kind } = this.interrupts;
    if (quiet && device.needsReset) throw device.error('asked to be reset');
    if (kind === 'none' || (quiet && kind === 'line')) this.handleInterrupt(ALL_INTERRUPTS);
    tx.reclaim();
    if (!this.running) return;

    // A device that ran out of receive buffers shows no sign of having missed the new ones.
    if (quiet) rx.ring.notify();

    if (txProgress.stands(tx.completed !== tx.frames && this.up, tx.completed, interval)) {
      if (txProgress.stalledMs >= STUCK_MS) throw this.stuck('transmit');
      if (txProgress.stalledMs > 0) this.repeatedNotifications++;
      tx.ring.notify();
    }

    control?.poll();
    if (control && controlProgress.stands(control.current !== null, control.completed, interval)) {
      if (controlProgress.stalledMs >= STUCK_MS) throw this.stuck('control');
      control.ring.notify();
    }
  }

  private lookAgain(now: number, interval: number): void {
    this.interval = interval;
    this.deadline = now + interval;
  }

  private stuck(queue: string): DeviceError {
    return this.device.error(`left its ${queue} queue untouched for ${STUCK_MS} ms`);
  }

  /** Stops using a faulty device. The rest is left to `service`, where the receiver may be called. */
  private halt(error: unknown): void {
    // The receiver may throw anything, the fault of another device included.
    const ours = error instanceof DeviceError && error.location === this.device.transport.location;
    if (!ours) throw error;
    if (this.closed) return;
    this.stop();
    this.fault ??= error;
    this.deadline = 0;
  }

  /** Takes a halted device one step on: into its reset, through it, and back to work. */
  private recover(now: number): void {
    const { device, fault } = this;
    if (fault) {
      this.fault = null;
      this.resets++;
      device.beginReset();
      this.resetDeadline = now + RESET_TIMEOUT_MS;
      this.deadline = this.backoff.next(now);
      this.onError(fault);
    } else if (device.isReset) {
      device.renegotiate();
      this.start();
    } else if (now < this.resetDeadline) {
      this.deadline = now + BUSY_INTERVAL_MS;
    } else {
      throw device.resetTimeout();
    }
    // A reset that succeeds at once does not show as a loss of the carrier.
    if (!this.running && this.deadline > now && this.up) {
      this.up = false;
      this.rx.receiver?.changed?.();
    }
  }
}
