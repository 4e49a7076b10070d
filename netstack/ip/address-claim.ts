// Tells the link that an address is ours: duplicate detection for IPv6 (RFC 4862 5.4), and
// announcements for both families (RFC 5227 2.3, RFC 4861 7.2.6).
import type { Timer } from '../core/timers.js';
import { isLinkLocal } from '../wire/ip-address.js';
import type { Address } from './address-table.js';
import { announceArp } from './arp.js';
import { announceNeighbour, probeDuplicate } from './ndp.js';

const ANNOUNCE_NUM = 2;
const ANNOUNCE_INTERVAL = 2000;
const DEFEND_INTERVAL = 10_000;

export class AddressClaim {
  private timer: Timer | null = null;
  /** How many probes or announcements have gone out. */
  private sent = 0;
  private defendedAt = -Infinity;

  constructor(private readonly address: Address) {}

  /** Starts over: the address is new, or the link may be another than it was. */
  restart(): void {
    const { address } = this;
    const { iface } = address;
    this.stop();
    this.sent = 0;
    if (!iface.running || iface.isLoopback) return;
    if (address.state === 'duplicate') iface.ip.addressTable.setState(address, 'tentative');
    if (address.assigned) this.step();
    else this.wait(iface.autoconfiguration.quietTime);
  }

  stop(): void {
    this.timer?.cancel();
  }

  /** Another host says that the address is its own. */
  contest(): void {
    const { address } = this;
    const { core, ip } = address.iface;
    core.counters.ipAddressConflicts++;
    if (address.state === 'tentative') {
      this.stop();
      ip.addressTable.setState(address, 'duplicate');
    } else if (typeof address.ip === 'number' && core.now >= this.defendedAt + DEFEND_INTERVAL) {
      // A server cannot move, so it keeps its address (RFC 5227 2.4 c).
      this.defendedAt = core.now;
      announceArp(address.iface, address.ip);
    }
  }

  private step(): void {
    const { address } = this;
    const { iface, ip } = address;
    if (address.state !== 'tentative') {
      if (typeof ip === 'number') announceArp(iface, ip);
      else announceNeighbour(iface, ip);
      if (++this.sent < ANNOUNCE_NUM) this.wait(ANNOUNCE_INTERVAL);
    } else if (this.sent++ === 0) {
      probeDuplicate(iface, ip as bigint);
      this.wait(iface.neighbours.retransTimer[6]);
    } else {
      iface.ip.addressTable.assign(address);
      // Routers ignored the reports that had no source address (RFC 3590 4).
      if (isLinkLocal(ip)) iface.groups.reportAll(6);
    }
  }

  private wait(delay: number): void {
    const { core } = this.address.iface;
    (this.timer ??= core.timer(() => this.step())).set(core.now + delay);
  }
}
