// Turns any value into text, as Node's `util.inspect` does. Every image holds this, for `console`
// and for uncaught errors, which is why it is not the far larger copy of Node's own.
import { kernel } from '../kernel.js';
import { layOut } from './layout.js';

export interface InspectOptions {
  depth?: number | null;
  breakLength?: number;
  maxArrayLength?: number | null;
  showHidden?: boolean;
  sorted?: boolean;
  customInspect?: boolean;
}

/** What an object's own inspection method is handed. */
export type Inspect = (value: unknown, options: object) => string;

const custom = Symbol.for('nodejs.util.inspect.custom');
const ESCAPES: Record<string, string> = { '\n': 'n', '\t': 't', '\r': 'r', '\b': 'b', '\f': 'f' };

function quote(text: string): string {
  const mark = ["'", '"', '`'].find((candidate) => !text.includes(candidate)) ?? "'";
  // eslint-disable-next-line no-control-regex
  const escaped = text.replace(/[\0-\x1f\x7f-\x9f\\']/g, (c) => {
    if (c === "'" || c === '\\') return c === "'" && c !== mark ? c : `\\${c}`;
    return `\\${ESCAPES[c] ?? `x${c.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`}`;
  });
  return mark + escaped + mark;
}

function primitive(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'bigint') return `${value}n`;
  return Object.is(value, -0) ? '-0' : String(value);
}

const plural = (count: number, noun: string): string => `${count} ${noun}${count > 1 ? 's' : ''}`;

function className(value: object): string | null {
  for (let at: unknown = value; (at = Object.getPrototypeOf(at));) {
    const type: unknown = Object.getOwnPropertyDescriptor(at, 'constructor')?.value;
    if (typeof type === 'function' && type.name) return type.name;
  }
  return null;
}

/** The text that stands for a value whose content is not a list, or ''. */
function headline(value: object): string {
  if (typeof value === 'function') {
    // Source text is not kept, but only a class has a `prototype` that cannot be replaced.
    const isClass = Object.getOwnPropertyDescriptor(value, 'prototype')?.writable === false;
    if (!isClass || Reflect.get(globalThis, value.name) === value) {
      return `[${className(value)}${value.name ? `: ${value.name}` : ' (anonymous)'}]`;
    }
    const parent = (Object.getPrototypeOf(value) as { name?: string } | null)?.name;
    return `[class ${value.name || '(anonymous)'}${parent ? ` extends ${parent}` : ''}]`;
  }
  if (value instanceof Error) {
    let text = typeof value.stack === 'string' ? value.stack : '';
    if (!text || text.startsWith('    at ')) text = `${String(value)}\n${text}`.trimEnd();
    const name = className(value);
    if (name?.endsWith('Error') && /^Error\b/.test(text)) text = name + text.slice(5);
    return text.includes('\n    at ') ? text : `[${text}]`;
  }
  if (value instanceof Date) return isNaN(value.getTime()) ? 'Invalid Date' : value.toISOString();
  if (value instanceof RegExp) return String(value);
  const box = [Number, String, Boolean, BigInt, Symbol].find((type) => value instanceof type);
  return box ? `[${box.name}: ${primitive(value.valueOf())}]` : '';
}

class Inspector {
  private readonly path: object[] = [];
  private readonly circular: object[] = [];
  private readonly depth: number;
  private readonly maxItems: number;
  /** The level of the object that was opened last. */
  private lastLevel = 0;

  constructor(private readonly options: InspectOptions) {
    this.depth = options.depth === undefined ? 2 : (options.depth ?? Infinity);
    this.maxItems =
      options.maxArrayLength === undefined ? 100 : (options.maxArrayLength ?? Infinity);
  }

  show(value: unknown): string {
    if ((typeof value !== 'object' && typeof value !== 'function') || value === null) {
      return primitive(value);
    }
    const own: unknown = this.options.customInspect === false || Reflect.get(value, custom);
    if (typeof own === 'function' && !Object.hasOwn(value, 'constructor')) {
      const depth = this.depth - this.path.length;
      const options = { ...this.options, depth, stylize: (text: string) => text };
      const result: unknown = own.call(value, depth, options, inspect);
      if (result !== value) return typeof result === 'string' ? result : this.show(result);
    }
    if (this.path.includes(value)) {
      return `[Circular *${this.circular.indexOf(value) + 1 || this.circular.push(value)}]`;
    }
    this.path.push(value);
    const text = this.object(value, this.path.length - 1);
    this.path.pop();
    const reference = this.circular.indexOf(value) + 1;
    return reference ? `<ref *${reference}> ${text}` : text;
  }

  private object(value: object, level: number): string {
    const name = className(value);
    const isList = Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
    const head = headline(value);
    const keys = this.keys(value, isList, head);
    if (head && keys.length === 0) return head;

    const collection = value instanceof Map || value instanceof Set;
    const size = isList ? (value as unknown[]).length : collection ? value.size : undefined;
    const tag: unknown = Reflect.get(value, Symbol.toStringTag);
    let prefix = name ?? '[Object: null prototype]';
    if (size !== undefined) prefix += `(${size})`;
    if (typeof tag === 'string' && tag && tag !== name) prefix += ` [${tag}]`;
    prefix = head || (prefix === 'Object' || name === 'Array' ? '' : prefix);
    if (level > this.depth && (keys.length > 0 || size)) return name ? `[${name}]` : prefix;

    this.lastLevel = level;
    const items = isList ? this.list(value as unknown[]) : this.content(value);
    return layOut({
      open: `${prefix && `${prefix} `}${isList ? '[' : '{'}`,
      close: isList ? ']' : '}',
      entries: [...items, ...keys.map((key) => this.property(value, key))],
      list: isList && keys.length === 0 ? (value as unknown[]) : null,
      level,
      shallow: this.lastLevel - level < 3,
      breakLength: this.options.breakLength ?? 80,
    });
  }

  private keys(value: object, isList: boolean, head: string): (string | symbol)[] {
    // Listing the keys of a large array would make a string for each index.
    const indexed = isList || value instanceof String;
    if (indexed && (value as unknown[]).length > 1000) return [];
    const isError = value instanceof Error;
    const keys = Reflect.ownKeys(value).filter((key) => {
      if (indexed && typeof key === 'string' && /^\d+$/.test(key)) return false;
      if (isError && (key === 'cause' || key === 'errors')) return true;
      if (isError && (key === 'name' || key === 'message' || key === 'stack')) {
        return !head.includes(String(value[key]));
      }
      return this.options.showHidden || Object.prototype.propertyIsEnumerable.call(value, key);
    });
    return this.options.sorted ? keys.sort((a, b) => (String(a) < String(b) ? -1 : 1)) : keys;
  }

  private list(list: unknown[]): string[] {
    const items: string[] = [];
    let i = 0;
    while (i < list.length && items.length < this.maxItems) {
      const start = i;
      while (i < list.length && !(i in list)) i++;
      items.push(i > start ? `<${plural(i - start, 'empty item')}>` : this.show(list[i++]));
    }
    if (i < list.length) items.push(`... ${plural(list.length - i, 'more item')}`);
    return items;
  }

  private content(value: object): string[] {
    if (value instanceof Set) return this.list([...(value as Set<unknown>)]);
    if (value instanceof Map) {
      const items = [...value].slice(0, this.maxItems);
      const shown = items.map(([key, item]) => `${this.show(key)} => ${this.show(item)}`);
      const more = value.size - items.length;
      return more ? [...shown, `... ${plural(more, 'more item')}`] : shown;
    }
    if (value instanceof Promise) {
      const [state, result] = kernel.inspectPromise(value);
      if (state === 'pending') return ['<pending>'];
      return [`${state === 'rejected' ? '<rejected> ' : ''}${this.show(result)}`];
    }
    if (value instanceof WeakMap || value instanceof WeakSet) return ['<items unknown>'];
    const sized = value instanceof ArrayBuffer || value instanceof DataView;
    return sized ? [`byteLength: ${value.byteLength}`] : [];
  }

  private property(owner: object, key: string | symbol): string {
    const property = Object.getOwnPropertyDescriptor(owner, key) ?? {};
    let name = String(key);
    if (typeof key === 'symbol' || !property.enumerable) name = `[${name}]`;
    else if (!/^[A-Za-z_]\w*$/.test(name)) name = quote(name);
    if (property.get) return `${name}: [Getter${property.set ? '/Setter' : ''}]`;
    return `${name}: ${property.set ? '[Setter]' : this.show(property.value)}`;
  }
}

export function inspect(
  value: unknown,
  options?: InspectOptions | boolean,
  depth?: number | null,
): string {
  const settings = typeof options === 'object' ? options : { showHidden: options, depth };
  return new Inspector({ ...inspect.defaultOptions, ...settings }).show(value);
}
inspect.custom = custom;
inspect.defaultOptions = {} as InspectOptions;
