// The neighbours of one interface, in both families, and which of them to forget when room is short.
import { Claim } from '../core/budget.js';
import type { Mac } from '../wire/ethernet.js';
import type { Family, Ip } from '../wire/ip-address.js';
import type { Frame } from './frame.js';
import type { Interface } from './interface.js';
import { Neighbour } from './neighbour.js';

/** Beside the permanent ones. */
const MAX_NEIGHBOURS = 1024;
const NEIGHBOUR_COST = 512;
const REACHABLE_TIME = 30_000;
const RETRANS_TIMER = 1000;
/** How long routes avoid a gateway that did not answer. */
const FAILURE_MEMORY = 60_000;

export class NeighbourCache {
  readonly reachableTime: Record<Family, number> = { 4: REACHABLE_TIME, 6: REACHABLE_TIME };
  readonly retransTimer: Record<Family, number> = { 4: RETRANS_TIMER, 6: RETRANS_TIMER };
  private baseReachableTime = 0;

  private readonly entries = new Map<Ip, Neighbour>();
  /**
   * Entries that have never answered us, and those that have, each with the longest unchanged
   * first. A scan or a flood of requests makes only the first kind, and displaces only that.
   */
  private readonly unproven = new Set<Neighbour>();
  private readonly proven = new Set<Neighbour>();

  constructor(private readonly iface: Interface) {}

  all(): Neighbour[] {
    return [...this.entries.values()];
  }

  find(ip: Ip): Neighbour | undefined {
    return this.entries.get(ip);
  }

  /** Varies IPv6's reachable time, so that the hosts of a link do not probe in step (RFC 4861 6.3.2). */
  varyReachableTime(base = this.baseReachableTime || REACHABLE_TIME): void {
    if (base === this.baseReachableTime) return;
    this.baseReachableTime = base;
    this.reachableTime[6] = base / 2 + this.iface.core.random.below(base);
  }

  /** When the neighbour failed to answer, if that was lately; else -Infinity. */
  failedAt(ip: Ip): number {
    const failedAt = this.entries.get(ip)?.failedAt ?? -Infinity;
    return failedAt + FAILURE_MEMORY > this.iface.core.now ? failedAt : -Infinity;
  }

  send(nextHop: Ip, frame: Frame): void {
    const { core, running } = this.iface;
    if (!running) return core.drop('linkDown');
    const neighbour = this.entries.get(nextHop) ?? this.create(nextHop, Claim.Essential);
    if (neighbour) neighbour.send(frame);
    else core.drop('neighbourNoMemory');
  }

  /** Notes the address of a host that is likely to talk to us next. */
  learn(ip: Ip, mac: Mac): Neighbour | undefined {
    const neighbour = this.entries.get(ip) ?? this.create(ip, Claim.Optional);
    neighbour?.hear(mac);
    return neighbour;
  }

  pin(ip: Ip, mac: Mac): void {
    const neighbour = this.entries.get(ip) ?? this.insert(ip);
    this.discharge(neighbour);
    neighbour.pin(mac);
  }

  /** An entry has taken its first state, or another. */
  update(neighbour: Neighbour, isNew: boolean): void {
    const { proven, unproven } = this;
    const { state } = neighbour;
    const wasProven = proven.delete(neighbour);
    if (wasProven || unproven.delete(neighbour)) {
      const isProven = state === 'reachable' || (wasProven && state !== 'failed');
      (isProven ? proven : unproven).add(neighbour);
    }
    this.iface.ip.neighbourChanges.emit(isNew ? 'add' : 'change', neighbour);
  }

  delete(neighbour: Neighbour): void {
    this.entries.delete(neighbour.ip);
    this.discharge(neighbour);
    neighbour.release();
    this.iface.ip.neighbourChanges.emit('delete', neighbour);
  }

  /** Forgets all that was learned. */
  flush(): void {
    for (const neighbour of [...this.unproven, ...this.proven]) this.delete(neighbour);
  }

  close(): void {
    for (const neighbour of this.all()) this.delete(neighbour);
  }

  private create(ip: Ip, claim: Claim): Neighbour | undefined {
    const { proven, unproven } = this;
    const { budget, counters } = this.iface.core;
    if (proven.size + unproven.size >= MAX_NEIGHBOURS || !budget.take(NEIGHBOUR_COST, claim)) {
      // Hearsay does not displace a neighbour that has answered. But a few unproven entries are
      // always left room, or two hosts being resolved at once would displace each other for ever.
      const spareProven = claim === Claim.Optional || unproven.size >= MAX_NEIGHBOURS / 16;
      const [victim] = spareProven || proven.size === 0 ? unproven : proven;
      if (victim === undefined) return undefined;
      counters.neighbourEvictions++;
      this.delete(victim);
      if (!budget.take(NEIGHBOUR_COST, Claim.Essential)) return undefined;
    }
    const neighbour = this.insert(ip);
    unproven.add(neighbour);
    return neighbour;
  }

  private insert(ip: Ip): Neighbour {
    const neighbour = new Neighbour(this.iface, ip);
    this.entries.set(ip, neighbour);
    return neighbour;
  }

  private discharge(neighbour: Neighbour): void {
    if (this.proven.delete(neighbour) || this.unproven.delete(neighbour)) {
      this.iface.core.budget.give(NEIGHBOUR_COST);
    }
  }
}
