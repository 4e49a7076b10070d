// `node:util`: the `util` package, with the console's formatting and what Node has gained since.
import { isDeepStrictEqual } from 'assert/build/internal/util/comparisons.js';
import util from 'util/util.js';
import { format, formatWithOptions } from '../../console/format.js';
import { inspect } from '../../console/inspect.js';
import { TextDecoder, TextEncoder } from '../../web/text-coding.js';
import { ERRNO, invalidType } from '../errors.js';
import { promises as timers } from '../timers.js';
import { missing } from '../unsupported.js';
import types from './types.js';

type Original = (...args: unknown[]) => void;

/** The package's own symbol for this is not the shared one. */
const custom = Symbol.for('nodejs.util.promisify.custom');

function promisify(original: Original): unknown {
  if (original === setTimeout) return timers.setTimeout;
  if (original === setImmediate) return timers.setImmediate;
  return (
    (typeof original === 'function' && Reflect.get(original, custom)) || util.promisify(original)
  );
}
promisify.custom = custom;

/** The package's replaces the prototype, which loses its methods and fails on a class. */
function inherits(child: { prototype: object }, parent?: { prototype?: object }): void {
  if (parent?.prototype === undefined) throw invalidType('superCtor', 'of type function');
  Object.defineProperty(child, 'super_', { value: parent, writable: true, configurable: true });
  Object.setPrototypeOf(child.prototype, parent.prototype);
}

function debuglog(section: string): unknown {
  const enabled = (process.env.NODE_DEBUG ?? '')
    .toLowerCase()
    .split(',')
    .includes(section.toLowerCase());
  const log = (...values: unknown[]): void => {
    if (enabled) console.error('%s 1: %s', section.toUpperCase(), format(...values));
  };
  return Object.assign(log, { enabled });
}

export default {
  ...util,
  ...missing('util', 'MIMEParams MIMEType aborted getSystemErrorMap parseArgs parseEnv styleText'),
  TextDecoder,
  TextEncoder,
  debug: debuglog,
  debuglog,
  format,
  formatWithOptions,
  inherits,
  inspect,
  isDeepStrictEqual,
  promisify,
  types,
  getSystemErrorName: (errno: number): string =>
    Object.keys(ERRNO).find((name) => ERRNO[name] === -errno) ?? `Unknown system error ${errno}`,
  // eslint-disable-next-line no-control-regex
  stripVTControlCharacters: (text: string): string => text.replace(/\x1b\[[0-?]*[ -/]*[@-~]/g, ''),
  toUSVString: (text: unknown): string => String(text).replace(/\p{Surrogate}/gu, '\ufffd'),
};
