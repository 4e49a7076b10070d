// Puts a lease's address, routes and MTU on an interface, and takes them off again.
import { NetError } from '../core/errors.js';
import type { IpLayer } from '../ip/layer.js';
import type { Lease } from './lease.js';

type Route = Lease['routes'][number];

/** Runs a change that a server's mistake, or the program's own changes, may have made impossible. */
function attempt(change: () => unknown): NetError | null {
  try {
    change();
    return null;
  } catch (error) {
    if (error instanceof NetError) return error;
    throw error;
  }
}

export class Installation {
  lease: Lease | null = null;
  private routes: Route[] = [];
  private formerMtu: number | null = null;

  constructor(
    private readonly ip: IpLayer,
    private readonly name: string,
    private readonly metric: number,
  ) {}

  /** Touches only what differs from the last lease. False if the address cannot be ours. */
  install(lease: Lease): boolean {
    const { ip, name } = this;
    if (this.lease?.address !== lease.address) {
      this.remove();
      if (attempt(() => ip.addresses.put('replace', name, lease.address, {}, 'dhcp'))) return false;
    }
    if (JSON.stringify(lease.routes) !== JSON.stringify(this.lease?.routes)) {
      this.removeRoutes();
      // A gateway may be reachable only by one of the direct routes.
      for (const route of lease.routes) if (!route.gateway) this.addRoute(route);
      for (const route of lease.routes) if (route.gateway) this.addRoute(route);
    }
    if (lease.mtu !== (this.lease?.mtu ?? null)) this.setMtu(lease.mtu);
    this.lease = lease;
    return true;
  }

  remove(): void {
    const { lease } = this;
    if (lease === null) return;
    this.lease = null;
    this.removeRoutes();
    this.setMtu(null);
    attempt(() => this.ip.addresses.delete(this.name, lease.address));
  }

  private addRoute(route: Route): void {
    const add = (): unknown =>
      this.ip.routes.addAs('dhcp', { ...route, interface: this.name, metric: this.metric });
    let error = attempt(add);
    if (error?.code === 'ENETUNREACH' && route.gateway) {
      // The router is outside the subnet, as with the /32 leases of some clouds, yet on the link.
      this.addRoute({ destination: route.gateway });
      error = attempt(add);
    }
    if (error === null) this.routes.push(route);
  }

  private removeRoutes(): void {
    for (const route of this.routes.splice(0)) {
      attempt(() => this.ip.routes.delete({ ...route, interface: this.name, metric: this.metric }));
    }
  }

  /** A lease can lower the MTU, but not raise it. */
  private setMtu(mtu: number | null): void {
    if (mtu === null && this.formerMtu === null) return;
    attempt(() => {
      const former = this.formerMtu ?? this.ip.links.get(this.name).mtu;
      this.formerMtu = mtu === null ? null : former;
      this.ip.links.set(this.name, { mtu: Math.min(mtu ?? former, former) });
    });
  }
}
