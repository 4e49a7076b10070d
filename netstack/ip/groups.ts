// The multicast groups that an interface is in, and the link's filter for them.
import { macBytes, multicastMac } from '../wire/ethernet.js';
import { familyOf, LINK_SCOPE, scopeOf, type Family, type Ip } from '../wire/ip-address.js';
import { ALL_NODES } from '../wire/ipv6.js';
import { ALL_SYSTEMS, Membership } from '../wire/membership.js';
import { GroupReporter } from './group-reporter.js';
import type { Interface } from './interface.js';

/** Every host is in these two, and never reports them. */
export const isPermanentGroup = (group: Ip): boolean =>
  group === ALL_SYSTEMS || group === ALL_NODES;

const isReported = (group: Ip): boolean =>
  !isPermanentGroup(group) && (typeof group === 'number' || scopeOf(group) >= LINK_SCOPE);

export class Groups {
  /** How many sockets and addresses need each group. */
  private readonly users = new Map<Ip, number>();
  private readonly reporters: Partial<Record<Family, GroupReporter>> = {};
  private closed = false;

  constructor(private readonly iface: Interface) {}

  has(group: Ip): boolean {
    return this.users.has(group) || isPermanentGroup(group);
  }

  /** The groups that routers should know of. */
  reported(family: Family): Ip[] {
    return [...this.users.keys()].filter((ip) => familyOf(ip) === family && isReported(ip));
  }

  reporter(family: Family): GroupReporter {
    return (this.reporters[family] ??= new GroupReporter(this.iface, family));
  }

  join(group: Ip): void {
    const users = this.users.get(group) ?? 0;
    this.users.set(group, users + 1);
    if (users === 0) this.changed(group, Membership.Joined);
  }

  leave(group: Ip): void {
    const users = this.users.get(group) ?? 0;
    if (users > 1) this.users.set(group, users - 1);
    else if (this.users.delete(group)) this.changed(group, Membership.Left);
  }

  /** Reports the groups as if they were new, for switches and routers that may not know them. */
  reportAll(family?: Family): void {
    for (const group of this.users.keys()) {
      if (family === undefined || familyOf(group) === family) this.report(group, Membership.Joined);
    }
  }

  setFilter(): void {
    const macs = new Set([ALL_SYSTEMS, ALL_NODES, ...this.users.keys()].map(multicastMac));
    this.iface.link.setMulticast?.([...macs].map(macBytes));
  }

  close(): void {
    this.closed = true;
    this.reporters[4]?.stop();
    this.reporters[6]?.stop();
  }

  private changed(group: Ip, membership: Membership): void {
    if (this.closed) return;
    this.iface.ip.invalidate();
    this.setFilter();
    this.report(group, membership);
  }

  private report(group: Ip, membership: Membership): void {
    const { running, isLoopback } = this.iface;
    if (running && !isLoopback && isReported(group)) {
      this.reporter(familyOf(group)).change(group, membership);
    }
  }
}
