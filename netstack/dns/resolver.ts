// From a host's name to its addresses: localhost, the search list, and which servers to ask.
import type { Signal } from '../core/cancellation.js';
import type { Core } from '../core/core.js';
import { NetError } from '../core/errors.js';
import { Addr } from '../socket/addr.js';
import { parseTarget } from '../socket/address-text.js';
import { DNS_PORT, isHostName, RecordType } from '../wire/dns.js';
import { familyOf, isUnspecified, parseIp, type Family, type Ip } from '../wire/ip-address.js';
import type { DialServer } from './exchange.js';
import { reasonOf, Servers } from './servers.js';

export interface ResolverSettings {
  readonly servers: readonly Addr[];
  readonly search: readonly string[];
}

const MAX_SERVERS = 8;
const LOOPBACK: readonly Ip[] = [0x7f00_0001, 1n];

/** Reads '10.0.0.53', '::1', 'fe80::1%eth0', '10.0.0.53:5353' or '[::1]:5353'. */
export function parseServer(text: string): Addr {
  const bare = parseIp(String(text).split('%')[0]) !== null || !String(text).includes(':');
  const address = !bare
    ? text
    : text.includes(':')
      ? `[${text}]:${DNS_PORT}`
      : `${text}:${DNS_PORT}`;
  const { ip, port, zone } = parseTarget('set resolver', 'udp', address);
  if (ip !== null && !isUnspecified(ip) && port !== 0) return new Addr('udp', ip, port, zone);
  throw new NetError('set resolver', 'EINVAL', {
    subject: text,
    reason: 'a resolver is the IP address of a host, with or without a port',
  });
}

const withoutRoot = (name: string): string => name.toLowerCase().replace(/\.$/, '');

export class Resolver {
  private chosenServers: readonly Addr[] | null = null;
  private chosenSearch: readonly string[] | null = null;
  private servers: Servers | null = null;

  constructor(
    private readonly core: Core,
    private readonly dial: DialServer,
    /** What DHCP servers and IPv6 routers say at present. */
    private readonly learned: () => ResolverSettings,
  ) {}

  /** With null, what the network says counts again. */
  choose(servers: readonly string[] | null, search: readonly string[] | null): void {
    const invalid = (reason: string): NetError =>
      new NetError('set resolvers', 'EINVAL', { reason });
    if (![servers, search].every((list) => list === null || Array.isArray(list))) {
      throw invalid('servers and search domains are given as arrays');
    }
    if (servers !== null && servers.length > MAX_SERVERS) {
      throw invalid(`there can be ${MAX_SERVERS} servers at most`);
    }
    const domains = search?.map(withoutRoot) ?? null;
    const bad = domains?.find((domain) => !isHostName(domain));
    if (bad !== undefined) throw invalid(`'${bad}' is not a valid search domain`);
    this.chosenServers = servers?.map(parseServer) ?? null;
    this.chosenSearch = domains;
    this.servers = null;
  }

  settings(): ResolverSettings {
    const learned = this.learned();
    const distinct = new Map(learned.servers.map((server) => [server.toString(), server]));
    return {
      servers: this.chosenServers ?? [...distinct.values()].slice(0, MAX_SERVERS),
      search: this.chosenSearch ?? [...new Set(learned.search.map(withoutRoot))],
    };
  }

  /**
   * Calls `found` with the addresses of each family as they come. Resolves when there are no more,
   * and fails if there were none at all.
   */
  async resolve(
    host: string,
    family: Family | null,
    signal: Signal,
    found: (addresses: readonly Ip[]) => void,
  ): Promise<void> {
    const failure = (code: NetError['code'], reason?: string): NetError =>
      new NetError('lookup', code, { subject: host, reason });
    const name = withoutRoot(host);
    if (!isHostName(name)) throw failure('ENOTFOUND', 'not a valid host name');
    const families: Family[] = family === null ? [6, 4] : [family];
    // These names never leave the machine (RFC 6761 6.3 and 6.4, RFC 7686).
    if (/(^|\.)(invalid|onion)$/.test(name)) throw failure('ENOTFOUND');
    if (/(^|\.)localhost$/.test(name)) {
      for (const ip of LOOPBACK) if (families.includes(familyOf(ip))) found([ip]);
      return;
    }

    const { servers: list, search } = this.settings();
    if (list.length === 0) throw failure('ERR_NO_RESOLVER');
    // What other servers said may not hold for these.
    if (this.servers?.list.join() !== list.join()) {
      this.servers = new Servers(this.core, this.dial, list);
    }
    const { servers } = this;

    const errors: NetError[] = [];
    for (const candidate of host.endsWith('.') ? [name] : candidates(name, search)) {
      const ask = async (family: Family): Promise<boolean> => {
        const question = { name: candidate, type: family === 4 ? RecordType.A : RecordType.AAAA };
        const addresses = await servers.addresses(question, signal).catch((error: unknown) => {
          if (!(error instanceof NetError)) throw error;
          errors.push(error);
          return [];
        });
        found(addresses);
        return addresses.length > 0;
      };
      if ((await Promise.all(families.map(ask))).includes(true)) return;
      // After silence, a later candidate could be another host than the one that was meant.
      if (signal.aborted || errors.some(({ code }) => code !== 'EAI_AGAIN')) break;
    }
    const error = errors.at(-1);
    throw error ? failure(error.code, reasonOf(error)) : failure('ENOTFOUND');
  }
}

/** A name with a dot is tried as it stands first, and one without last, as resolv.conf has it. */
function candidates(name: string, search: readonly string[]): string[] {
  const extended = search.map((domain) => `${name}.${domain}`).filter(isHostName);
  return name.includes('.') ? [name, ...extended] : [...extended, name];
}
