// A list of name servers, asked as one: retries, aliases, the cache, and one query for many askers.
import { Cancellation, type Signal } from '../core/cancellation.js';
import type { Core } from '../core/core.js';
import { NetError } from '../core/errors.js';
import type { Addr } from '../socket/addr.js';
import {
  isHostName,
  RecordType,
  ResponseCode,
  type DnsResponse,
  type Question,
} from '../wire/dns.js';
import type { Ip } from '../wire/ip-address.js';
import { DnsCache } from './cache.js';
import { Exchange, type DialServer } from './exchange.js';

/** How long each server gets in each round, in milliseconds. */
const TIMEOUTS = [1000, 2000, 4000];
const MAX_ALIASES = 8;
const MAX_ADDRESSES = 64;

interface Pending {
  readonly result: Promise<readonly Ip[]>;
  readonly cancel: Cancellation;
  askers: number;
}

/** An error's message without its operation and subject. */
export const reasonOf = ({ message }: NetError): string => message.slice(message.indexOf(': ') + 2);

export class Servers {
  private readonly cache: DnsCache;
  private readonly pending = new Map<string, Pending>();
  /** The server that answered last comes first. */
  private order: readonly Addr[];

  constructor(
    private readonly core: Core,
    private readonly dial: DialServer,
    readonly list: readonly Addr[],
  ) {
    this.cache = new DnsCache(core.clock);
    this.order = list;
  }

  /** The addresses of one type that a name has: none if there is no such name. */
  async addresses(question: Question, signal: Signal): Promise<readonly Ip[]> {
    const key = `${question.type} ${question.name}`;
    const cached = this.cache.get(key);
    if (cached !== null) {
      this.core.counters.dnsCacheHits++;
      return cached;
    }

    const pending = this.pending.get(key) ?? this.start(key, question);
    pending.askers++;
    const leave = (): void => {
      if (--pending.askers > 0) return;
      this.pending.delete(key);
      pending.cancel.abort();
    };
    signal.addEventListener('abort', leave);
    try {
      return await pending.result;
    } finally {
      signal.removeEventListener('abort', leave);
      if (this.pending.get(key) === pending) this.pending.delete(key);
    }
  }

  private start(key: string, question: Question): Pending {
    const cancel = new Cancellation();
    const result = this.follow(question, cancel).then(({ addresses, ttl }) => {
      this.cache.set(key, addresses, ttl);
      return addresses;
    });
    const pending = { result, cancel, askers: 0 };
    this.pending.set(key, pending);
    return pending;
  }

  /** Only records on the chain of aliases that starts at the question are believed. */
  private async follow(
    { name, type }: Question,
    signal: Signal,
  ): Promise<{ addresses: Ip[]; ttl: number }> {
    let ttl = Infinity;
    for (let aliases = 0; ;) {
      const asked = name;
      const { answers, code, negativeTtl } = await this.ask({ name, type }, signal);
      const records = (type: RecordType): typeof answers =>
        answers.filter((record) => record.name === name && record.type === type);
      for (let alias; (alias = records(RecordType.CNAME).at(0));) {
        if (++aliases > MAX_ALIASES) {
          throw new NetError('lookup', 'EAI_AGAIN', { reason: 'too many aliases, or a loop' });
        }
        name = String(alias.data);
        ttl = Math.min(ttl, alias.ttl);
      }

      const found = records(type).slice(0, MAX_ADDRESSES);
      if (found.length > 0) {
        const addresses = [...new Set(found.map(({ data }) => data as Ip))];
        return { addresses, ttl: Math.min(ttl, ...found.map((record) => record.ttl)) };
      }
      // A server may stop at an alias, and leave its target to another question.
      const denied = code === ResponseCode.NXDOMAIN || negativeTtl > 0;
      if (name === asked || denied || !isHostName(name)) {
        return { addresses: [], ttl: Math.min(ttl, negativeTtl) };
      }
    }
  }

  /** Goes round the servers. One that is silent is asked again; one that fails is not. */
  private async ask(question: Question, signal: Signal): Promise<DnsResponse> {
    const failures = new Map<Addr, NetError>();
    for (const timeout of TIMEOUTS) {
      for (const server of this.order) {
        if (failures.get(server)?.timeout === false) continue;
        if (signal.aborted) throw new NetError('lookup', 'ECANCELED');
        try {
          const exchange = new Exchange(this.core, this.dial, server, question, signal);
          const response = usable(await exchange.run(timeout));
          this.order = [server, ...this.order.filter((other) => other !== server)];
          return response;
        } catch (error) {
          if (!(error instanceof NetError) || error.code === 'ERR_CLOSED') throw error;
          failures.set(server, error);
        }
      }
    }
    const errors = [...failures.values()];
    const reasons = [...failures].map(([server, error]) => `${String(server)}: ${reasonOf(error)}`);
    throw new NetError(
      'lookup',
      errors.every((error) => error.timeout) ? 'ETIMEDOUT' : 'EAI_AGAIN',
      {
        reason: reasons.join('; '),
      },
    );
  }
}

function usable(response: DnsResponse): DnsResponse {
  const { code, lame, answers } = response;
  if (code === ResponseCode.NXDOMAIN) return response;
  if (code === ResponseCode.NOERROR && (answers.length > 0 || !lame)) return response;
  const reason =
    code === ResponseCode.NOERROR
      ? 'the server does not resolve names for others'
      : `the server answered ${ResponseCode[code] ?? code}`;
  throw new NetError('lookup', 'EAI_AGAIN', { reason });
}
