// Reads the arguments of `http.request`: a URL, options, or both.
import { coded } from '../errors.js';
import type { ConnectOptions, Socket } from '../net/socket.js';
import { notSupported, refuseOptions } from '../unsupported.js';
import type { Agent, Created } from './agent.js';
import type { HeaderList } from './outgoing-headers.js';

export interface RequestOptions extends Partial<ConnectOptions> {
  protocol?: string;
  hostname?: string;
  defaultPort?: number;
  socketPath?: string;
  method?: string;
  auth?: string;
  headers?: HeaderList;
  setHost?: boolean;
  maxHeaderSize?: number;
  agent?: Agent | false | null;
  createConnection?: (options: ConnectOptions, created: Created) => Socket | undefined;
}

/** What neither the client nor the server has. */
export const MISSING_OPTIONS = [
  'insecureHTTPParser',
  'joinDuplicateHeaders',
  'rejectNonStandardBodyWrites',
  'uniqueHeaders',
];

function fromUrl({ protocol, hostname, port, pathname, search, username, password }: URL) {
  const auth = username || password ? [username, password].map(decodeURIComponent).join(':') : '';
  return {
    protocol,
    hostname: hostname.replace(/^\[|\]$/g, ''),
    port,
    path: pathname + search,
    auth,
  };
}

export function readRequestArguments(args: unknown[]): RequestOptions {
  const options: RequestOptions = {};
  for (const argument of args) {
    if (typeof argument === 'string') Object.assign(options, fromUrl(new URL(argument)));
    else if (typeof argument !== 'object' || argument === null) continue;
    else Object.assign(options, 'searchParams' in argument ? fromUrl(argument as URL) : argument);
  }
  refuseOptions('http.request', options, MISSING_OPTIONS);
  const { protocol, path } = options;
  if (protocol === 'https:') throw notSupported('https (TLS)');
  if (protocol && protocol !== 'http:') {
    const message = `Protocol "${protocol}" not supported. Expected "http:"`;
    throw coded('ERR_INVALID_PROTOCOL', message, TypeError);
  }
  if (path && /[^!-\xff]/.test(path)) {
    throw coded(
      'ERR_UNESCAPED_CHARACTERS',
      'Request path contains unescaped characters',
      TypeError,
    );
  }
  return options;
}
