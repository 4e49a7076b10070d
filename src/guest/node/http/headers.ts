// Header fields: what may be sent, and how received ones are gathered into an object.
import { coded } from '../errors.js';

export type IncomingHeaders = Record<string, string | string[] | undefined>;
export type HeaderValue = string | number | readonly string[];

/** RFC 9110 5.6.2. */
export const TOKEN = "[\\w!#$%&'*+.^`|~-]+";
const IS_TOKEN = new RegExp(`^${TOKEN}$`);
/** A line break would let a value start a header, or a message, of its own. */
export const NOT_IN_VALUE = /[^\t -~\x80-\xff]/;

/** Fields that can have one value only. As in Node, the first counts. */
const SINGLE = new Set(
  `age authorization content-type etag expires from host if-modified-since if-unmodified-since
   last-modified location max-forwards proxy-authorization referer retry-after server
   user-agent`.split(/\s+/),
);

/** A program sends few distinct names, so each is checked and lowered once. */
const knownNames = new Map<string, string>();
const MAX_KNOWN_NAMES = 256;

/** Returns the name in lower case. */
export function validateHeaderName(name: string, label = 'Header name'): string {
  let key = knownNames.get(name);
  if (key !== undefined) return key;
  if (typeof name !== 'string' || !IS_TOKEN.test(name)) {
    const message = `${label} must be a valid HTTP token ["${name}"]`;
    throw coded('ERR_INVALID_HTTP_TOKEN', message, TypeError);
  }
  key = name.toLowerCase();
  if (knownNames.size < MAX_KNOWN_NAMES) knownNames.set(name, key);
  return key;
}

export function validateHeaderValue(name: string, value: unknown): void {
  if (value === undefined) {
    const message = `Invalid value "undefined" for header "${name}"`;
    throw coded('ERR_HTTP_INVALID_HEADER_VALUE', message, TypeError);
  }
  if (typeof value !== 'number' && NOT_IN_VALUE.test(value as string)) {
    throw coded('ERR_INVALID_CHAR', `Invalid character in header content ["${name}"]`, TypeError);
  }
}

/** The checked lines of one field. */
export function headerLines(name: string, value: HeaderValue): string {
  if (typeof value === 'object' && Array.isArray(value)) {
    if (name.toLowerCase() === 'cookie') return headerLines(name, value.join('; '));
    return (value as string[]).map((item) => headerLines(name, item)).join('');
  }
  // The text is checked as it is sent, since an array or an object may have changed since it was set.
  const text = typeof value === 'object' ? String(value) : value;
  if (typeof text !== 'string' || NOT_IN_VALUE.test(text)) validateHeaderValue(name, text);
  return `${name}: ${text}\r\n`;
}

/** From names and values in turn. */
export function collectHeaders(raw: string[]): IncomingHeaders {
  const headers: IncomingHeaders = {};
  for (let i = 0; i < raw.length; i += 2) {
    const key = raw[i].toLowerCase();
    const value = raw[i + 1];
    const earlier = headers[key];
    if (key === 'set-cookie') {
      if (earlier) (earlier as string[]).push(value);
      else headers[key] = [value];
    } else if (typeof earlier !== 'string') {
      headers[key] = value;
    } else if (!SINGLE.has(key)) {
      headers[key] = `${earlier}${key === 'cookie' ? ';' : ','} ${value}`;
    }
  }
  return headers;
}

export function distinctHeaders(raw: string[]): Record<string, string[]> {
  const headers = Object.create(null) as Record<string, string[]>;
  for (let i = 0; i < raw.length; i += 2) (headers[raw[i].toLowerCase()] ??= []).push(raw[i + 1]);
  return headers;
}
