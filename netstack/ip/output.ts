// An interface's way out for frames that were not built in the link's own buffer. It does in
// software what the link cannot, and holds frames and senders while the link is full.
import type { Core } from '../core/core.js';
import { ETHERNET_HEADER, writeMac, type Mac } from '../wire/ethernet.js';
import { FrameQueue, type Frame } from './frame.js';
import type { Interface } from './interface.js';
import { fragment, segment } from './split.js';
import type { Path } from './transport.js';

const MAX_BACKLOG_BYTES = 512 * 1024;

export class Output {
  private readonly backlog: FrameQueue;
  private blocked = new Set<Path>();
  /** How many frames of the backlog go before the blocked paths, once `resume` has seen any. */
  private ahead = Infinity;
  /** True while the paths have their turn in the middle of the backlog: until the link is full. */
  private yielding = false;

  constructor(
    private readonly core: Core,
    private readonly iface: Interface,
  ) {
    this.backlog = new FrameQueue(core, MAX_BACKLOG_BYTES);
  }

  /** Whether a path that can wait should do so, and not add to the backlog. */
  get congested(): boolean {
    return this.backlog.first !== undefined && !this.yielding;
  }

  /** The frame's bytes may be changed, and are not kept. */
  send(frame: Frame, destination: Mac): void {
    if (!this.iface.running) return this.core.drop('linkDown');
    writeMac(frame.view, 0, destination);
    writeMac(frame.view, 6, this.iface.mac);
    this.fit(frame);
  }

  /** Has the path's owner resumed when there is room. */
  block(path: Path): void {
    this.blocked.add(path);
  }

  /** The link has room again, or will take nothing more. Whoever waited first goes first. */
  resume(): void {
    const { backlog, blocked, iface } = this;
    if (!iface.running) backlog.discard('linkDown');
    if (blocked.size > 0 && this.ahead === Infinity) this.ahead = backlog.length;
    for (let frame; (frame = backlog.first) !== undefined; backlog.shift()) {
      if (this.ahead === 0) {
        // A flood may never let the backlog empty. The rest of it gets the room that the paths leave.
        if (iface.link.reserve(frame.bytes.length) < 0) return;
        this.core.clock.defer(() => iface.writable());
        break;
      }
      if (!this.transmit(frame)) return;
      this.ahead--;
    }
    if (blocked.size === 0) return;
    this.blocked = new Set();
    this.ahead = Infinity;
    this.yielding = backlog.first !== undefined;
    for (const path of blocked) path.owner?.resume();
    this.yielding = false;
  }

  private fit(frame: Frame): void {
    const { core, iface } = this;
    const { offloads } = iface.link;
    const mtu = Math.min(frame.mtu, iface.mtu);
    if (frame.segmentSize !== 0) {
      const offloaded = frame.isIpv4 ? offloads.tcp4Segmentation : offloads.tcp6Segmentation;
      if (!offloaded) return segment(core, frame).forEach((piece) => this.fit(piece));
    } else if (frame.bytes.length - ETHERNET_HEADER > mtu) {
      return fragment(core, frame, mtu).forEach((piece) => this.fit(piece));
    }
    if (!offloads.checksum) frame.completeChecksum(core.bulk);
    if (!this.congested && this.transmit(frame)) return;
    this.yielding = false;
    if (!this.backlog.push(frame)) core.drop('linkFull');
  }

  private transmit({ bytes, checksumStart, checksumOffset, segmentSize }: Frame): boolean {
    const { iface } = this;
    const { link } = iface;
    const offset = link.reserve(bytes.length);
    if (offset < 0) return false;
    link.transmitBuffer.set(bytes, offset);
    link.transmit(bytes.length, checksumStart, checksumOffset, segmentSize);
    iface.packetsOut++;
    iface.bytesOut += bytes.length;
    return true;
  }
}
