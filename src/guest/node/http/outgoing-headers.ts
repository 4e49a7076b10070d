// The header fields of a message that is being put together.
import { coded } from '../errors.js';
import Stream from '../stream.js';
import { validateHeaderName, validateHeaderValue, type HeaderValue } from './headers.js';

/** Fields as `writeHead` takes them: an object, pairs, or names and values in turn. */
export type HeaderList = Record<string, HeaderValue> | readonly unknown[];
export type Field = [name: string, value: HeaderValue];

export function fieldsOf(headers: HeaderList): Field[] {
  if (!Array.isArray(headers)) return Object.entries(headers as Record<string, HeaderValue>);
  if (Array.isArray(headers[0])) return headers as Field[];
  const fields: Field[] = [];
  for (let i = 0; i < headers.length; i += 2) fields.push(headers.slice(i, i + 2) as Field);
  return fields;
}

export const headersSentError = (action: string): Error =>
  coded('ERR_HTTP_HEADERS_SENT', `Cannot ${action} headers after they are sent to the client`);

/** A `Stream` without the cost of its constructor: an emitter sets itself up at its first listener. */
function LazyStream(): void {}
LazyStream.prototype = Stream.prototype;

// Frameworks add members to messages, so ours have a leading underscore, as Node's do.
export class OutgoingHeaders extends (LazyStream as unknown as typeof Stream) {
  /** The head as it is sent, once it is fixed. */
  declare _header: string | null;
  declare sendDate: boolean;
  /** By name in lower case. */
  declare protected _fields: Map<string, Field> | null;
  /** The fields that the program has removed, and that are therefore not added by default. */
  declare protected _removed: readonly string[] | null;

  get headersSent(): boolean {
    return this._header !== null;
  }

  setHeader(name: string, value: HeaderValue): this {
    if (this._header !== null) throw headersSentError('set');
    const key = validateHeaderName(name);
    validateHeaderValue(name, value);
    (this._fields ??= new Map()).set(key, [name, value]);
    return this;
  }

  setHeaders(headers: Map<string, HeaderValue> | Headers): this {
    const seen = new Set<string>();
    for (const [name, value] of headers) {
      if (seen.has(name)) this.appendHeader(name, value);
      else this.setHeader(name, value);
      seen.add(name);
    }
    return this;
  }

  appendHeader(name: string, value: HeaderValue): this {
    if (this._header !== null) throw headersSentError('append');
    const field = this._fields?.get(validateHeaderName(name));
    if (!field) return this.setHeader(name, value);
    validateHeaderValue(name, value);
    field[1] = [field[1], value].flat() as string[];
    return this;
  }

  getHeader(name: string): HeaderValue | undefined {
    return this._fields?.get(name.toLowerCase())?.[1];
  }

  hasHeader(name: string): boolean {
    return this._fields?.has(name.toLowerCase()) ?? false;
  }

  getHeaders(): Record<string, HeaderValue> {
    const headers = Object.create(null) as Record<string, HeaderValue>;
    this._fields?.forEach(([, value], key) => (headers[key] = value));
    return headers;
  }

  getHeaderNames(): string[] {
    return [...(this._fields?.keys() ?? [])];
  }

  getRawHeaderNames(): string[] {
    return Array.from(this._fields?.values() ?? [], ([name]) => name);
  }

  removeHeader(name: string): void {
    if (this._header !== null) throw headersSentError('remove');
    const key = name.toLowerCase();
    if (key === 'date') this.sendDate = false;
    this._removed = [...(this._removed ?? []), key];
    this._fields?.delete(key);
  }
}

Object.assign(OutgoingHeaders.prototype, {
  _header: null,
  _fields: null,
  _removed: null,
  sendDate: false,
});
