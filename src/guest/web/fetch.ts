// `fetch` for http URLs, on the `node:http` client.
import { coded } from '../node/errors.js';
import { ClientRequest } from '../node/http/client.js';
import type { IncomingMessage } from '../node/http/incoming.js';
import { fieldsOf } from '../node/http/outgoing-headers.js';
import { promises as streams, type Readable } from '../node/stream.js';
import { notSupported } from '../node/unsupported.js';
import { createUnzip } from '../node/zlib.js';
import { Blob, contentOf } from './blob.js';
import { takeSource, type Source } from './body.js';
import { Headers } from './headers.js';
import { Request, type RequestInit } from './request.js';
import { NULL_BODY_STATUSES, REDIRECT_STATUSES, Response } from './response.js';

const MAX_REDIRECTS = 20;
/** How long a server may stay silent, as in Node. */
const SILENCE_LIMIT = 300_000;
const BODY_HEADERS = ['content-encoding', 'content-language', 'content-location', 'content-type'];
const ORIGIN_HEADERS = ['authorization', 'cookie', 'host', 'proxy-authorization'];

interface Hop {
  url: URL;
  method: string;
  body: Source;
  readonly headers: Headers;
  readonly signal: AbortSignal;
}

function send({ url, method, body, headers, signal }: Hop): Promise<IncomingMessage> {
  if (url.protocol !== 'http:') throw notSupported(`${url.protocol.slice(0, -1)} in a URL`);
  if (url.username || url.password) throw new TypeError('The URL includes credentials');
  const fields = { accept: '*/*', 'user-agent': 'barenet', ...Object.fromEntries(headers) };
  return new Promise((resolve, reject) => {
    const request = new ClientRequest(url, { method, headers: fields, signal }, resolve);
    request._freesEarly = true;
    request.on('error', reject).on('close', () => reject(new Error('the server gave no response')));
    request.setTimeout(SILENCE_LIMIT, () =>
      request.destroy(coded('ETIMEDOUT', 'the server is silent')),
    );
    if (body === null || body instanceof Blob) {
      request.removeHeader('transfer-encoding');
      if (request.hasHeader('content-length')) request.setHeader('content-length', body?.size ?? 0);
      request.end(body && contentOf(body));
    } else {
      streams.pipeline(body, request as unknown as NodeJS.WritableStream).catch(reject);
    }
  });
}

/** Turns `hop` into the request that a redirect asks for. */
function follow(hop: Hop, status: number, location: string): void {
  const url = new URL(location, hop.url);
  if (url.origin !== hop.url.origin) for (const name of ORIGIN_HEADERS) hop.headers.delete(name);
  hop.url = url;
  if (status === 303 ? hop.method !== 'HEAD' : status < 303 && hop.method === 'POST') {
    hop.method = 'GET';
    hop.body = null;
    for (const name of [...BODY_HEADERS, 'content-length']) hop.headers.delete(name);
  } else if (hop.body !== null && !(hop.body instanceof Blob)) {
    throw new Error('a redirect asks for a streamed body again');
  }
}

function bodyOf(message: IncomingMessage, signal: AbortSignal): AsyncIterable<Uint8Array> {
  let stream: Readable = message;
  // No coding is asked for, since the interpreter inflates more slowly than a network delivers.
  if (/^((x-)?gzip|deflate)$/i.test(String(message.headers['content-encoding']))) {
    const unzip = createUnzip();
    streams.pipeline(message, unzip).catch(() => {}); // The reader gets the error from `unzip`.
    stream = unzip;
  }
  const chunks = stream[Symbol.asyncIterator]();
  const iterator: AsyncIterableIterator<Uint8Array> = {
    async next() {
      try {
        return await chunks.next();
      } catch (cause) {
        throw signal.aborted ? signal.reason : new TypeError('terminated', { cause });
      }
    },
    async return() {
      stream.destroy();
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}

async function exchange(request: Request): Promise<Response> {
  const { method, signal } = request;
  const headers = new Headers(request.headers);
  const hop: Hop = {
    url: new URL(request.url),
    method,
    body: takeSource(request),
    headers,
    signal,
  };
  for (let redirects = 0; ; redirects++) {
    const message = await send(hop);
    const status = message.statusCode ?? 0;
    const { location } = message.headers;
    if (REDIRECT_STATUSES.includes(status) && location && request.redirect !== 'manual') {
      message.resume();
      if (request.redirect === 'error') throw new Error('unexpected redirect');
      if (redirects === MAX_REDIRECTS) throw new Error('redirect count exceeded');
      follow(hop, status, String(location));
      continue;
    }
    const empty = hop.method === 'HEAD' || NULL_BODY_STATUSES.includes(status);
    if (empty) message.resume();
    const response = new Response(empty ? null : bodyOf(message, signal), {
      statusText: message.statusMessage ?? '',
      headers: fieldsOf(message.rawHeaders) as string[][],
    });
    hop.url.hash = '';
    return Object.assign(response, {
      status,
      type: 'basic',
      url: hop.url.href,
      redirected: redirects > 0,
    });
  }
}

export async function fetch(input: unknown, init?: RequestInit): Promise<Response> {
  const request = new Request(input, init);
  request.signal.throwIfAborted();
  try {
    return await exchange(request);
  } catch (cause) {
    request.signal.throwIfAborted();
    throw new TypeError('fetch failed', { cause });
  }
}
