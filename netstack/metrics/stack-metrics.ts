// A snapshot of what a stack has counted, and the same as Prometheus metrics. These are functions
// and not methods, so that a bundler leaves them out of a program that does not call them.
import { COUNTERS, type Counters } from '../core/counters.js';
import type { LinkInfo } from '../manage/links.js';
import type { Stack, StackStats } from '../stack.js';
import { family, formatFamilies, snakeCase, type Family } from './prometheus.js';

export interface StackMetrics extends StackStats {
  links: LinkInfo[];
  /** How many sockets there are of each network in each state. */
  sockets: { network: string; state: string; count: number }[];
}

export function stackMetrics(stack: Stack): StackMetrics {
  const groups = new Map<string, StackMetrics['sockets'][number]>();
  for (const { network, state } of stack.sockets()) {
    const key = `${network} ${state}`;
    const group = groups.get(key);
    if (group) group.count++;
    else groups.set(key, { network, state, count: 1 });
  }
  return { ...stack.stats(), links: stack.links.list(), sockets: [...groups.values()] };
}

/** Gives Prometheus's text format. */
export function formatStackMetrics(metrics: StackMetrics): string {
  const { counters, drops, memory, links, sockets } = metrics;
  const perLink = (
    name: string,
    type: Family['type'],
    help: string,
    read: (link: LinkInfo) => number | boolean,
  ): Family =>
    family(
      name,
      type,
      help,
      links.map((link) => ({ labels: { interface: link.name }, value: Number(read(link)) })),
    );

  return formatFamilies([
    ...Object.entries(COUNTERS).map(([name, help]) =>
      family(name, 'counter', help, counters[name as keyof Counters]),
    ),
    family(
      'droppedPackets',
      'counter',
      'Packets dropped, by reason.',
      Object.entries(drops).map(([reason, value]) => ({
        labels: { reason: snakeCase(reason) },
        value,
      })),
    ),
    family('stackMemoryUsedBytes', 'gauge', "Memory charged to the stack's budget.", memory.used),
    family('stackMemoryLimitBytes', 'gauge', "The stack's memory budget.", memory.limit),
    family(
      'sockets',
      'gauge',
      'Sockets, by network and state.',
      sockets.map(({ count, ...labels }) => ({ labels, value: count })),
    ),
    perLink(
      'linkUp',
      'gauge',
      'Whether the interface is up and has a carrier.',
      (l) => l.up && l.carrier,
    ),
    perLink('linkMtuBytes', 'gauge', "The interface's MTU.", (l) => l.mtu),
    perLink('linkReceivedPackets', 'counter', 'Frames received.', (l) => l.packetsIn),
    perLink('linkReceivedBytes', 'counter', 'Bytes of the frames received.', (l) => l.bytesIn),
    perLink('linkSentPackets', 'counter', 'Frames sent.', (l) => l.packetsOut),
    perLink('linkSentBytes', 'counter', 'Bytes of the frames sent.', (l) => l.bytesOut),
  ]);
}
