// The printf-like formatting of `console.log` and `util.format`.
import { inspect, type InspectOptions } from './inspect.js';

function asString(value: unknown, options: InspectOptions): string {
  if (typeof value === 'number' || typeof value === 'bigint') return inspect(value);
  if (typeof value !== 'object' || value === null) return String(value);
  const { toString } = value as { toString?: unknown };
  const builtIn = [Object, Array, Error, Date].some((type) => type.prototype.toString === toString);
  return builtIn || !toString ? inspect(value, { ...options, depth: 0 }) : String(value);
}

function asJson(value: unknown): string {
  try {
    return String(JSON.stringify(value));
  } catch (error) {
    if (error instanceof TypeError && /circular/i.test(error.message)) return '[Circular]';
    throw error;
  }
}

function convert(letter: string, value: unknown, options: InspectOptions): string {
  if (letter === 's') return asString(value, options);
  if (letter === 'j') return asJson(value);
  if (letter === 'o') return inspect(value, { ...options, depth: 4 });
  if (letter === 'O') return inspect(value, options);
  if (letter === 'c') return '';
  if (typeof value === 'symbol') return 'NaN';
  if (letter === 'f') return inspect(parseFloat(String(value)));
  if (typeof value === 'bigint') return inspect(value);
  return inspect(letter === 'd' ? Number(value) : parseInt(String(value)));
}

export function formatWithOptions(options: InspectOptions, ...values: unknown[]): string {
  const [first] = values;
  if (typeof first === 'string' && values.length > 1 && first.includes('%')) {
    values[0] = first.replace(/%([sdifjoOc%])/g, (directive, letter: string) => {
      if (letter === '%') return '%';
      return values.length > 1 ? convert(letter, values.splice(1, 1)[0], options) : directive;
    });
  }
  return values.map((v) => (typeof v === 'string' ? v : inspect(v, options))).join(' ');
}

export function format(...values: unknown[]): string {
  return formatWithOptions({}, ...values);
}
