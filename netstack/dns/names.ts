// What a stack does with a host's name: looks it up, dials it, or listens on it.
import { Cancellation, type Signal } from '../core/cancellation.js';
import type { Core } from '../core/core.js';
import { NetError } from '../core/errors.js';
import type { Dhcp } from '../dhcp/dhcp.js';
import type { IpLayer } from '../ip/layer.js';
import { findWay } from '../ip/routing.js';
import { Addr } from '../socket/addr.js';
import { bindingOf, type Target } from '../socket/address-text.js';
import type { Binding } from '../socket/ports.js';
import { DNS_PORT } from '../wire/dns.js';
import {
  familyOf,
  formatIp,
  isLoopback,
  parseIp,
  type Family,
  type Ip,
} from '../wire/ip-address.js';
import type { DialServer } from './exchange.js';
import { Race, type Course } from './race.js';
import { parseServer, Resolver, type ResolverSettings } from './resolver.js';

export interface LookupOptions {
  /** By default both. */
  family?: 4 | 6;
  signal?: AbortSignal;
}

/** The order of preference among addresses: the rules of RFC 6724 6 that choose between families. */
enum Rank {
  Loopback = -1,
  GlobalIpv6,
  Ipv4,
  OtherIpv6,
  Unreachable,
}

/** Whether the address is in 2000::/3. */
const isGlobal = (ip: Ip): boolean => typeof ip === 'bigint' && ip >> 125n === 1n;

export class Names {
  readonly resolver: Resolver;
  private readonly core: Core;

  constructor(
    private readonly ip: IpLayer,
    private readonly dhcp: Dhcp,
    dial: DialServer,
  ) {
    this.core = ip.core;
    this.resolver = new Resolver(ip.core, dial, () => this.learned());
  }

  async lookupHost(host: string, { family, signal }: LookupOptions): Promise<string[]> {
    const invalid = (reason: string): NetError =>
      new NetError('lookup', 'EINVAL', { subject: String(host), reason });
    if (typeof host !== 'string') throw invalid('a host name is a string');
    if (family !== undefined && family !== 4 && family !== 6) throw invalid('the family is 4 or 6');
    const ip = parseIp(host.replace(/(?<=:.*)%.+/, ''));
    if (ip === null) return (await this.lookup(host, family ?? null, signal)).map(formatIp);
    if (family !== undefined && familyOf(ip) !== family)
      throw invalid(`not an IPv${family} address`);
    return [host];
  }

  /** The address that a listener on a name takes. As in Go, it is IPv4 if the name has one. */
  async bindingOf(subject: string, target: Target): Promise<Binding> {
    const addresses = await this.lookup(target.host, target.family).catch((error: unknown) => {
      throw inContext('listen', subject, error);
    });
    if (this.ip.closed) throw new NetError('listen', 'ERR_CLOSED', { subject });
    return bindingOf({ ...target, ip: addresses.find((ip) => familyOf(ip) === 4) ?? addresses[0] });
  }

  /** All the addresses of a name, the best first. */
  private async lookup(host: string, family: Family | null, signal?: Signal): Promise<Ip[]> {
    const addresses: Ip[] = [];
    const cancellation = new Cancellation();
    await new Promise<void>((resolve, reject) => {
      const abort = (): void => {
        reject(new NetError('lookup', 'ECANCELED', { subject: host, cause: signal?.reason }));
        cancellation.abort();
      };
      if (signal?.aborted) return abort();
      signal?.addEventListener('abort', abort);
      this.resolver
        .resolve(host, family, cancellation, (found) => addresses.push(...found))
        .finally(() => signal?.removeEventListener('abort', abort))
        .then(resolve, reject);
    });
    return addresses.sort((a, b) => this.rank(a) - this.rank(b));
  }

  /** The first connection that one of a name's addresses gives. `subject` words the errors. */
  async dial<Conn extends { close(): void }>(
    subject: string,
    host: string,
    family: Family | null,
    connect: Course<Conn>['connect'],
    signal?: Signal,
  ): Promise<Conn> {
    const cancelled = (): NetError =>
      new NetError('dial', 'ECANCELED', { subject, cause: signal?.reason });
    if (signal?.aborted) throw cancelled();
    const race = new Race(this.core, {
      resolve: (over, found) => this.resolver.resolve(host, family, over, found),
      rank: (ip) => this.rank(ip),
      connect,
    });
    const abort = (): void => race.abort(cancelled());
    signal?.addEventListener('abort', abort);
    try {
      return await race.result;
    } catch (error) {
      throw inContext('dial', subject, error);
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }

  private rank(destination: Ip): Rank {
    const way = findWay(this.ip, null, destination, '');
    if (typeof way === 'string') return Rank.Unreachable;
    if (familyOf(destination) === 4) return isLoopback(destination) ? Rank.Loopback : Rank.Ipv4;
    // A site-local source, as QEMU's user network gives, seldom reaches a global address.
    return isGlobal(destination) && isGlobal(way.source) ? Rank.GlobalIpv6 : Rank.OtherIpv6;
  }

  private learned(): ResolverSettings {
    const leases = this.dhcp.list().flatMap(({ lease }) => lease ?? []);
    const advertised = this.ip.advertisedDns();
    return {
      servers: [
        ...leases.flatMap(({ resolvers }) => resolvers.map(parseServer)),
        ...advertised.servers.map(({ ip, zone }) => new Addr('udp', ip, DNS_PORT, zone)),
      ],
      search: [...leases.flatMap(({ search }) => search), ...advertised.search],
    };
  }
}

/** Words a failed look-up as the failure of the call that needed it. */
function inContext(op: string, subject: string, error: unknown): unknown {
  if (!(error instanceof NetError) || error.op !== 'lookup') return error;
  return new NetError(op, error.code, { subject, reason: error.message, cause: error.cause });
}
