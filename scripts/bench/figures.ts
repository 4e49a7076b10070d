// What the benchmark reports: each figure's name, unit and target, and the statistics of its samples.
import type { GuestId } from './guests.js';

export interface Figure {
  readonly title: string;
  readonly unit: string;
  readonly better: 'more' | 'less';
  /** A ratio to another guest or, without one, a value. */
  readonly target?: { readonly value: number; readonly of?: GuestId };
}

const rate = (title: string, target?: Figure['target'], unit = '/s'): Figure => ({
  title,
  unit,
  better: 'more',
  target,
});
const cost = (title: string, unit: string, target?: Figure['target']): Figure => ({
  title,
  unit,
  better: 'less',
  target,
});

export const FIGURES = {
  in: rate('One TCP stream into the guest', { value: 1.2, of: 'c' }, 'Gbit/s'),
  out: rate('One TCP stream out', { value: 1.2, of: 'c' }, 'Gbit/s'),
  request: rate('64-byte request and reply, one connection', { value: 1, of: 'node' }),
  wrk: rate('Fixed reply to wrk, 32 connections', { value: 1, of: 'node' }),
  connect: rate('Connect, exchange, close', { value: 2, of: 'node' }),
  http: rate('node:http under wrk, 32 connections', { value: 1, of: 'node' }),
  udp: rate('64-byte UDP echoes, 32 in flight'),
  crowd: rate('Request and reply beside 10,000 idle connections'),
  median: cost('Request latency, median', 'µs'),
  p99: cost('Request latency, 99th percentile', 'µs'),
  connection: cost('Memory per idle connection', 'KB'),
  idle: cost('Host processor while idle', '%'),
  boot: cost('QEMU start to listening', 's', { value: 0.1, of: 'node' }),
  size: cost('Image of the echo server', 'MB', { value: 1.5 }),
  ram: cost('Least RAM in which it serves', 'MB', { value: 32 }),
};
export type FigureId = keyof typeof FIGURES;

export interface Sample {
  readonly value: number;
  /** Microseconds of QEMU's processor time for each operation, or for each megabyte of a stream. */
  readonly cpu?: number;
}

export interface Summary extends Sample {
  /** Half the distance from the lowest sample to the highest, as a share of the median. */
  readonly spread: number;
  readonly samples: readonly number[];
}

export type Results = Partial<Record<FigureId, Partial<Record<GuestId, Summary>>>>;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function summarise(all: readonly Sample[]): Summary {
  const samples = all.map(({ value }) => value);
  const times = all.flatMap(({ cpu }) => cpu ?? []);
  const value = median(samples);
  const spread = value === 0 ? 0 : (Math.max(...samples) - Math.min(...samples)) / 2 / value;
  return { value, spread, cpu: times.length > 0 ? median(times) : undefined, samples };
}

/** Three significant digits, with thousands marked. */
export const format = (value: number): string =>
  value.toLocaleString('en', { maximumSignificantDigits: 3 });
