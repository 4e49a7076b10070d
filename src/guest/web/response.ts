// `Response`, of the Fetch standard.
import { Body } from './body.js';
import { Headers, type HeadersInit } from './headers.js';

interface ResponseInit {
  status?: number;
  statusText?: string;
  headers?: HeadersInit;
}

export const NULL_BODY_STATUSES = [204, 205, 304];
export const REDIRECT_STATUSES = [301, 302, 303, 307, 308];

export class Response extends Body {
  readonly status: number;
  readonly statusText: string;
  readonly type: string = 'default';
  readonly url: string = '';
  readonly redirected: boolean = false;

  constructor(body: unknown = null, { status = 200, statusText = '', headers }: ResponseInit = {}) {
    super(body, new Headers(headers));
    if (!(status >= 200 && status <= 599)) {
      throw new RangeError('init["status"] must be in the range of 200 to 599, inclusive.');
    }
    if (body !== null && NULL_BODY_STATUSES.includes(status)) {
      throw new TypeError(`A response with status ${status} cannot have a body`);
    }
    this.status = status;
    this.statusText = statusText;
  }

  static json(value: unknown, init: ResponseInit = {}): Response {
    const headers = new Headers(init.headers);
    if (!headers.has('content-type')) headers.set('content-type', 'application/json');
    return new Response(JSON.stringify(value), { ...init, headers });
  }

  static redirect(url: unknown, status = 302): Response {
    if (!REDIRECT_STATUSES.includes(status)) throw new RangeError(`Invalid status code ${status}`);
    return new Response(null, { status, headers: { location: new URL(String(url)).href } });
  }

  static error(): Response {
    return Object.assign(new Response(), { status: 0, type: 'error' });
  }

  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  get [Symbol.toStringTag](): string {
    return 'Response';
  }

  clone(): Response {
    const { status, statusText, type, url, redirected, headers } = this;
    const copy = new Response(this.duplicate(), { headers });
    return Object.assign(copy, { status, statusText, type, url, redirected });
  }
}
