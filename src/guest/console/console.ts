// The `console` global, over any two functions that take text.
import { kernel } from '../kernel.js';
import { format } from './format.js';
import { inspect, type InspectOptions } from './inspect.js';

type Sink = (text: string) => void;
type Log = (...values: unknown[]) => void;

function drawTable(data: object, only?: string[]): string {
  const rows = Object.entries(data) as [string, unknown][];
  const fields = (row: unknown): object =>
    typeof row === 'object' && row !== null ? row : { Values: row };
  const names = only ?? [...new Set(rows.flatMap(([, row]) => Object.keys(fields(row))))];
  const cell = (row: object, name: string): string =>
    name in row ? inspect(Reflect.get(row, name), { depth: 0, breakLength: Infinity }) : '';
  const table = [
    ['(index)', ...names],
    ...rows.map(([index, row]) => [index, ...names.map((name) => cell(fields(row), name))]),
  ];
  const widths = table[0].map((_, i) => table.reduce((w, row) => Math.max(w, row[i].length), 0));
  const rule = ([left, middle, right]: string): string =>
    left + widths.map((width) => '─'.repeat(width + 2)).join(middle) + right;
  const [head, ...body] = table.map(
    (row) => `│ ${row.map((text, i) => text.padEnd(widths[i])).join(' │ ')} │`,
  );
  return [rule('┌┬┐'), head, rule('├┼┤'), ...body, rule('└┴┘')].join('\n');
}

export function createConsole(out: Sink, err: Sink): object {
  const counts = new Map<string, number>();
  const started = new Map<string, number>();
  let indent = '';

  const printer =
    (sink: Sink): Log =>
    (...values) => {
      const text = format(...values);
      sink(`${indent ? indent + text.replaceAll('\n', `\n${indent}`) : text}\n`);
    };
  const log = printer(out);
  const error = printer(err);

  const group: Log = (...label) => {
    if (label.length > 0) log(...label);
    indent += '  ';
  };
  const timeLog = (label = 'default', ...values: unknown[]): void => {
    const start = started.get(label);
    if (start === undefined) error(`Warning: No such label '${label}'`);
    else log('%s: %sms', label, (kernel.now() - start).toFixed(3), ...values);
  };

  return {
    log,
    info: log,
    debug: log,
    dirxml: log,
    error,
    warn: error,
    group,
    groupCollapsed: group,
    groupEnd: () => void (indent = indent.slice(2)),
    dir: (value: unknown, options?: InspectOptions) => log(inspect(value, options)),
    table(data: unknown, columns?: string[]) {
      log(typeof data === 'object' && data !== null ? drawTable(data, columns) : data);
    },
    trace: function trace(...values: unknown[]) {
      const site = { name: 'Trace', message: format(...values), stack: '' };
      Error.captureStackTrace(site, trace);
      error(site.stack);
    },
    assert(condition: unknown, ...values: unknown[]) {
      if (!condition) error(`Assertion failed${values.length ? `: ${format(...values)}` : ''}`);
    },
    count(label = 'default') {
      counts.set(label, (counts.get(label) ?? 0) + 1);
      log('%s: %d', label, counts.get(label));
    },
    countReset: (label = 'default') => void counts.delete(label),
    time: (label = 'default') => void started.set(label, kernel.now()),
    timeLog,
    timeEnd(label = 'default') {
      timeLog(label);
      started.delete(label);
    },
    // As in Node with no terminal and no inspector.
    clear() {},
    profile() {},
    profileEnd() {},
    timeStamp() {},
  };
}
