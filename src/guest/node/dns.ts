// `node:dns`, on the stack's resolver, which knows addresses and no other records.
import { NetError } from '../../../netstack/core/errors.js';
import { checkCallback, nextTick } from '../loop/ticks.js';
import { stack } from '../machine.js';
import { coded, invalidType, invalidValue, systemError } from './errors.js';
import { isIP, lookupError } from './net/address.js';
import { missing, notSupported, refuseOptions } from './unsupported.js';

interface LookupOptions {
  family?: number | string;
  all?: boolean;
}

interface Found {
  address: string;
  family: number;
}

type Done = (error: Error | null, ...results: unknown[]) => void;

let resultOrder = 'verbatim';

async function lookup(host: string, settings?: number | LookupOptions): Promise<Found | Found[]> {
  if (typeof host !== 'string') throw invalidType('hostname', 'of type string');
  const options = typeof settings === 'number' ? { family: settings } : (settings ?? {});
  const family = Number(String(options.family ?? 0).replace('IPv', ''));
  if (family !== 0 && family !== 4 && family !== 6) throw invalidValue('family', options.family);
  const addresses = isIP(host)
    ? [host]
    : await stack.lookupHost(host, { family: family || undefined }).catch((error: unknown) => {
        throw error instanceof NetError ? lookupError(error, 'getaddrinfo', host) : error;
      });
  const found = addresses.map((address) => ({ address, family: isIP(address) }));
  if (resultOrder === 'ipv4first') found.sort((a, b) => a.family - b.family);
  return options.all ? found : found[0];
}

/** The codes of `resolve`, which are not those of `lookup`. */
const QUERY_CODES: Record<string, string | undefined> = {
  EAI_AGAIN: 'ESERVFAIL',
  ERR_NO_RESOLVER: 'ECONNREFUSED',
  ETIMEDOUT: 'ETIMEOUT',
};

async function query(hostname: string, family: 4 | 6, options?: object) {
  refuseOptions('dns.resolve', options, ['ttl']);
  return stack.lookupHost(hostname, { family }).catch((error: unknown) => {
    if (!(error instanceof NetError)) throw error;
    const [code, syscall] = [
      QUERY_CODES[error.code] ?? error.code,
      family === 4 ? 'queryA' : 'queryAaaa',
    ];
    throw systemError(code, syscall, `${syscall} ${code} ${hostname}`, { hostname });
  });
}

const resolve4 = (host: string, options?: object): Promise<string[]> => query(host, 4, options);
const resolve6 = (host: string, options?: object): Promise<string[]> => query(host, 6, options);

async function resolve(host: string, type = 'A'): Promise<string[]> {
  if (type !== 'A' && type !== 'AAAA') throw notSupported(`dns.resolve for ${type} records`);
  return query(host, type === 'A' ? 4 : 6);
}

function withCallback<T>(
  run: (...args: never[]) => Promise<T>,
  spread = (result: T): unknown[] => [result],
) {
  function call(...args: unknown[]): void {
    const done = args.pop() as Done;
    checkCallback(done);
    // Outside the promise, so that what the callback throws is an uncaught error.
    run(...(args as never[])).then(
      (result) => nextTick(done, null, ...spread(result)),
      (error: Error) => nextTick(done, error),
    );
  }
  return Object.assign(call, { [Symbol.for('nodejs.util.promisify.custom')]: run });
}

const shared = {
  ...missing(
    'dns',
    `Resolver lookupService resolveAny resolveCaa resolveCname resolveMx resolveNaptr resolveNs
     resolvePtr resolveSoa resolveSrv resolveTxt reverse`,
  ),
  ADDRCONFIG: 32,
  ALL: 16,
  V4MAPPED: 8,
  CONNREFUSED: 'ECONNREFUSED',
  NODATA: 'ENODATA',
  NOTFOUND: 'ENOTFOUND',
  SERVFAIL: 'ESERVFAIL',
  TIMEOUT: 'ETIMEOUT',
  getServers: (): string[] =>
    stack.getResolvers().servers.map((server) => server.replace(/^\[?(.*?)\]?:53$/, '$1')),
  setServers(servers: string[]): void {
    try {
      stack.setResolvers(servers);
    } catch (error) {
      throw coded('ERR_INVALID_IP_ADDRESS', (error as Error).message, TypeError);
    }
  },
  getDefaultResultOrder: (): string => resultOrder,
  setDefaultResultOrder(order: string): void {
    if (order !== 'verbatim' && order !== 'ipv4first') throw invalidValue('dnsOrder', order);
    resultOrder = order;
  },
};

export const promises = { ...shared, lookup, resolve, resolve4, resolve6 };

export default {
  ...shared,
  promises,
  lookup: withCallback(lookup, (found) =>
    Array.isArray(found) ? [found] : [found.address, found.family],
  ),
  resolve: withCallback(resolve),
  resolve4: withCallback(resolve4),
  resolve6: withCallback(resolve6),
};
