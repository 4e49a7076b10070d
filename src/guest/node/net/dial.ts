// Opens the connection that `socket.connect` asks for.
import type { Conn } from '../../../../netstack/socket/types.js';
import { stack } from '../../machine.js';
import { fromStack, isIP, joinHostPort } from './address.js';

type Found = string | { address: string }[];

export interface DialOptions {
  port?: number | string;
  host?: string;
  /** The name of a local socket. */
  path?: string;
  family?: number;
  localAddress?: string;
  localPort?: number;
  lookup?: (
    host: string,
    options: object,
    done: (error: Error | null, found: Found) => void,
  ) => void;
}

/** The host, or what the program's own `lookup` makes of it. */
async function candidates(host: string, { lookup, family }: DialOptions): Promise<string[]> {
  if (!lookup || isIP(host)) return [host];
  const found = await new Promise<Found>((resolve, reject) => {
    lookup(host, { family, all: true }, (error, result) =>
      error ? reject(error) : resolve(result),
    );
  });
  return typeof found === 'string' ? [found] : found.map(({ address }) => address);
}

export async function dial(options: DialOptions, signal: AbortSignal): Promise<Conn> {
  const { path, family, localAddress = '', localPort = 0 } = options;
  if (path) {
    return stack.dial('unix', path, { signal }).catch((error: unknown) => {
      throw fromStack(error, 'connect', path);
    });
  }
  const host = options.host || 'localhost';
  const port = Number(options.port);
  const localAddr = localAddress || localPort ? joinHostPort(localAddress, localPort) : undefined;
  let failure: Error = new Error(`lookup found no address for ${host}`);
  for (const candidate of await candidates(host, options)) {
    const network =
      isIP(candidate) || (family !== 4 && family !== 6) ? 'tcp' : (`tcp${family}` as const);
    try {
      return await stack.dial(network, joinHostPort(candidate, port), { signal, localAddr });
    } catch (error) {
      failure = fromStack(error, 'connect', candidate, port);
    }
  }
  throw failure;
}
