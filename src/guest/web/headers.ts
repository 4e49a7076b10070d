// `Headers`, of the Fetch standard.
import type { Inspect } from '../console/inspect.js';
import { NOT_IN_VALUE, validateHeaderName } from '../node/http/headers.js';

export type HeadersInit = Iterable<readonly string[]> | Record<string, string | readonly string[]>;

const keyOf = (name: string): string => validateHeaderName(String(name));

function normalise(value: unknown): string {
  const text = String(value).replace(/^[\t\n\r ]+|(?<![\t\n\r ])[\t\n\r ]+$/g, '');
  if (NOT_IN_VALUE.test(text))
    throw new TypeError(`${JSON.stringify(text)} is an invalid header value`);
  return text;
}

export class Headers {
  readonly #values = new Map<string, string[]>();

  constructor(init: HeadersInit = []) {
    for (const pair of Symbol.iterator in init ? init : Object.entries(init)) {
      if (pair.length !== 2) throw new TypeError('A header must be a pair of a name and a value');
      this.append(String(pair[0]), pair[1]);
    }
  }

  append(name: string, value: unknown): void {
    const key = keyOf(name);
    this.#values.set(key, [...(this.#values.get(key) ?? []), normalise(value)]);
  }

  set(name: string, value: unknown): void {
    this.#values.set(keyOf(name), [normalise(value)]);
  }

  delete(name: string): void {
    this.#values.delete(keyOf(name));
  }

  has(name: string): boolean {
    return this.#values.has(keyOf(name));
  }

  get(name: string): string | null {
    const key = keyOf(name);
    return this.#values.get(key)?.join(key === 'cookie' ? '; ' : ', ') ?? null;
  }

  getSetCookie(): string[] {
    return [...(this.#values.get('set-cookie') ?? [])];
  }

  *entries(): Generator<[string, string], void> {
    for (const key of [...this.#values.keys()].sort()) {
      const values = key === 'set-cookie' ? this.getSetCookie() : [this.get(key)];
      for (const value of values) if (value !== null) yield [key, value];
    }
  }

  *keys(): Generator<string, void> {
    for (const [key] of this) yield key;
  }

  *values(): Generator<string, void> {
    for (const [, value] of this) yield value;
  }

  forEach(visit: (value: string, name: string, headers: this) => void, self?: unknown): void {
    for (const [key, value] of this) visit.call(self, value, key, this);
  }

  get [Symbol.toStringTag](): string {
    return 'Headers';
  }

  [Symbol.iterator](): Generator<[string, string], void> {
    return this.entries();
  }

  [Symbol.for('nodejs.util.inspect.custom')](_: number, options: object, inspect: Inspect): string {
    return `Headers ${inspect(Object.fromEntries(this), options)}`;
  }
}
