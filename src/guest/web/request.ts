// `Request`, of the Fetch standard.
import { validateHeaderName } from '../node/http/headers.js';
import { refuseOptions } from '../node/unsupported.js';
import { Body, takeSource } from './body.js';
import { Headers, type HeadersInit } from './headers.js';

export interface RequestInit {
  method?: string;
  headers?: HeadersInit;
  body?: unknown;
  redirect?: 'follow' | 'manual' | 'error';
  signal?: AbortSignal | null;
}

export class Request extends Body {
  readonly url: string;
  readonly method: string;
  readonly redirect: NonNullable<RequestInit['redirect']>;
  readonly signal: AbortSignal;

  constructor(input: unknown, init: RequestInit = {}) {
    refuseOptions('fetch', init, ['dispatcher', 'integrity']);
    const original = input instanceof Request ? input : undefined;
    const body = init.body ?? (original && takeSource(original)) ?? null;
    super(body, new Headers(init.headers ?? original?.headers));
    try {
      this.url = original?.url ?? new URL(String(input)).href;
    } catch (cause) {
      throw new TypeError(`Failed to parse URL from ${String(input)}`, { cause });
    }
    const method = init.method ?? original?.method ?? 'GET';
    const known = /^(delete|get|head|options|post|put)$/.test(validateHeaderName(method, 'Method'));
    this.method = known ? method.toUpperCase() : method;
    if (body !== null && (this.method === 'GET' || this.method === 'HEAD')) {
      throw new TypeError('Request with GET/HEAD method cannot have body.');
    }
    this.redirect = init.redirect ?? original?.redirect ?? 'follow';
    this.signal = init.signal ?? original?.signal ?? new AbortController().signal;
  }

  get [Symbol.toStringTag](): string {
    return 'Request';
  }

  clone(): Request {
    return new Request(this, { body: this.duplicate() });
  }
}
