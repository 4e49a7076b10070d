// One neighbour's hardware address and reachability. The state machine is that of RFC 4861 7.3,
// and serves ARP as well.
import type { Timer } from '../core/timers.js';
import { BROADCAST_MAC, NO_MAC, type Mac } from '../wire/ethernet.js';
import { familyOf, type Ip } from '../wire/ip-address.js';
import { requestArp } from './arp.js';
import { FrameQueue, type Frame } from './frame.js';
import type { Interface } from './interface.js';
import { solicitNeighbour } from './ndp.js';
import type { Path } from './transport.js';

export type NeighbourState =
  'incomplete' | 'reachable' | 'stale' | 'delay' | 'probe' | 'failed' | 'permanent';

const MAX_SOLICIT = 3;
const DELAY_FIRST_PROBE_TIME = 5000;
/** How long a path may use an address that is in doubt before it asks again. */
const RECHECK_INTERVAL = 1000;
/** Room for two of the largest datagrams. */
const MAX_QUEUED_BYTES = 136 * 1024;

export class Neighbour {
  mac: Mac = NO_MAC;
  isRouter = false;
  /** When it last failed to answer, if it has been silent since. */
  failedAt = -Infinity;

  /** Reachable turns stale with no timer, so this may lag: see `state`. */
  private phase: NeighbourState = 'failed';
  private reachableUntil = -Infinity;
  /** When the address last changed or was disputed. Earlier confirmations were of another. */
  private doubtedAt = -Infinity;
  private isNew = true;
  private solicitations = 0;
  private timer: Timer | null = null;
  private queue: FrameQueue | null = null;
  /** A path that uses the address in doubt. Its peer's acknowledgements spare us the probes. */
  private witness: Path | null = null;

  constructor(
    readonly iface: Interface,
    readonly ip: Ip,
  ) {}

  get state(): NeighbourState {
    const expired = this.phase === 'reachable' && this.reachableUntil <= this.iface.core.now;
    return expired ? 'stale' : this.phase;
  }

  /** A packet is about to go here. Gives the time until which `mac` may be used without asking. */
  use(path: Path | null): number {
    if (this.mac === NO_MAC) return -Infinity;
    if (this.phase === 'permanent') return Infinity;
    if (this.state === 'reachable' || this.confirmedBy(path)) return this.reachableUntil;
    if (this.state === 'stale') this.enter('delay', DELAY_FIRST_PROBE_TIME);
    if (path !== null && path.confirmedAt >= (this.witness?.confirmedAt ?? -Infinity)) {
      this.witness = path;
    }
    return this.iface.core.now + RECHECK_INTERVAL;
  }

  /** Whether a frame of this length would push out one that waits for the address. */
  isFull(length: number): boolean {
    return this.queue?.hasRoom(length) === false;
  }

  /** Sends the frame, now or once the address is known. */
  send(frame: Frame): void {
    const { core, output } = this.iface;
    if (this.mac !== NO_MAC) {
      this.use(null);
      return output.send(frame, this.mac);
    }
    const queue = (this.queue ??= new FrameQueue(core, MAX_QUEUED_BYTES));
    // The newest packet is the one to keep (RFC 4861 7.2.2, RFC 1122 2.3.2.2).
    while (!queue.push(frame)) {
      core.drop('neighbourQueueFull');
      if (queue.shift() === undefined) break;
    }
    if (this.phase === 'failed') this.startSoliciting('incomplete');
  }

  /** The neighbour answered us. */
  confirm(mac: Mac): void {
    if (this.phase === 'permanent') return;
    this.reachableUntil = this.iface.core.now + this.reachableTime;
    this.resolve(mac, 'reachable');
  }

  /** The neighbour gave its address unasked, which does not show that it hears us. */
  hear(mac: Mac): void {
    if (this.phase !== 'permanent' && mac !== this.mac) this.resolve(mac, 'stale');
  }

  /** Someone gave another address, but not firmly enough to replace ours. */
  doubt(): void {
    if (this.state !== 'reachable') return;
    this.doubtedAt = this.iface.core.now;
    this.enter('stale');
    this.iface.ip.invalidate();
  }

  pin(mac: Mac): void {
    this.resolve(mac, 'permanent');
  }

  /** Lets go of everything, for an entry that leaves the cache. */
  release(): void {
    this.timer?.cancel();
    if (this.queue !== null) {
      this.queue.discard('neighbourUnresolved');
      // Not at once: the cache is in the middle of a change.
      this.iface.core.clock.defer(() => this.iface.writable());
    }
    // Paths look again within a second at any other entry.
    if (this.state === 'reachable' || this.phase === 'permanent') this.iface.ip.invalidate();
  }

  private get reachableTime(): number {
    return this.iface.neighbours.reachableTime[familyOf(this.ip)];
  }

  private confirmedBy(path: Path | null): boolean {
    if (path === null || path.confirmedAt <= this.doubtedAt) return false;
    const until = path.confirmedAt + this.reachableTime;
    if (until <= this.iface.core.now) return false;
    this.reachableUntil = until;
    this.enter('reachable');
    return true;
  }

  private resolve(mac: Mac, state: NeighbourState): void {
    const { iface, queue } = this;
    const moved = this.mac !== NO_MAC && this.mac !== mac;
    if (moved) this.doubtedAt = iface.core.now;
    if (moved || this.revived) iface.ip.invalidate();
    this.mac = mac;
    this.failedAt = -Infinity;
    this.queue = null;
    this.enter(state);
    for (let frame; (frame = queue?.shift()) !== undefined;) this.send(frame);
    if (queue !== null) iface.output.resume();
  }

  /** Whether routes have been avoiding this neighbour. */
  private get revived(): boolean {
    return this.failedAt !== -Infinity && this.isGateway;
  }

  private get isGateway(): boolean {
    for (const { gateway } of this.iface.ip.routeTable.all) if (gateway === this.ip) return true;
    return false;
  }

  private enter(state: NeighbourState, timeout = Infinity): void {
    const { core, neighbours } = this.iface;
    this.phase = state;
    if (state !== 'probe') this.witness = null;
    if (timeout === Infinity) this.timer?.cancel();
    else (this.timer ??= core.timer(() => this.expire())).set(core.now + timeout);
    neighbours.update(this, this.isNew);
    this.isNew = false;
  }

  private expire(): void {
    if (this.mac !== NO_MAC && this.confirmedBy(this.witness)) return;
    if (this.phase === 'delay') return this.startSoliciting('probe');
    if (this.solicitations === MAX_SOLICIT) return this.fail();
    this.timer?.set(this.iface.core.now + this.iface.neighbours.retransTimer[familyOf(this.ip)]);
    this.solicit();
  }

  private startSoliciting(state: 'incomplete' | 'probe'): void {
    this.solicitations = 0;
    this.enter(state, this.iface.neighbours.retransTimer[familyOf(this.ip)]);
    this.solicit();
  }

  private solicit(): void {
    const { iface, ip, mac } = this;
    this.solicitations++;
    iface.core.counters.neighbourSolicitations++;
    if (typeof ip === 'number') requestArp(iface, ip, mac === NO_MAC ? BROADCAST_MAC : mac);
    else solicitNeighbour(iface, ip, mac, this.queue?.first);
  }

  private fail(): void {
    const { iface, queue } = this;
    const { core, ip } = iface;
    if (this.mac !== NO_MAC || this.isGateway) ip.invalidate();
    this.mac = NO_MAC;
    this.failedAt = core.now;
    this.queue = null;
    this.enter('failed');
    ip.destinations.forgetGateway(this.ip);
    for (let frame; (frame = queue?.shift()) !== undefined;) {
      core.drop('neighbourUnresolved');
      ip.icmp.undeliverable(iface, frame);
    }
    iface.output.resume();
  }
}
