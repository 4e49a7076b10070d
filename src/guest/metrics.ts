// The machine's metrics: the stack's, each network card's and the heap's.
import type { NetCounters, NetDescription } from '../../drivers/index.js';
import { family, formatFamilies } from '../../netstack/metrics/prometheus.js';
import {
  formatStackMetrics,
  stackMetrics,
  type StackMetrics,
} from '../../netstack/metrics/stack-metrics.js';
import { kernel } from './kernel.js';
import { devices, stack } from './machine.js';

export interface Metrics extends StackMetrics {
  /** Milliseconds since the kernel started. */
  uptime: number;
  /** In the order of `nics`. */
  devices: (NetDescription & { counters: NetCounters })[];
  /** Bytes, and how often cycles have been collected. */
  heap: { total: number; used: number; peak: number; collections: number };
}

const DEVICE_COUNTERS: Record<keyof NetCounters, string> = {
  framesIn: 'Frames that the device delivered.',
  framesOut: 'Frames handed to the device.',
  malformedFrames: 'Received frames too short or too long to be Ethernet.',
  transmitWaits: 'Times that a sender found the transmit queue full.',
  interrupts: 'Interrupts from the device.',
  repeatedNotifications: 'Times that the device had to be notified again.',
  refusedCommands: 'Control commands that the device refused.',
  resets: 'Resets of the device after a fault.',
};

export function metrics(): Metrics {
  return {
    ...stackMetrics(stack),
    uptime: kernel.now(),
    devices: devices.nics.map((nic) => ({ ...nic.describe(), counters: nic.counters() })),
    heap: kernel.heap(),
  };
}

/** Gives Prometheus's text format. */
export function formatMetrics(snapshot: Metrics = metrics()): string {
  const { uptime, devices, heap } = snapshot;
  const machine = formatFamilies([
    family('uptimeSeconds', 'gauge', 'Time since the kernel started.', Math.round(uptime) / 1000),
    family('heapSizeBytes', 'gauge', 'The size of the heap.', heap.total),
    family('heapUsedBytes', 'gauge', 'Heap in use.', heap.used),
    family('heapPeakBytes', 'gauge', 'The most heap that has been in use.', heap.peak),
    family('heapCollections', 'counter', 'Runs of the cycle collector.', heap.collections),
    family(
      'deviceInfo',
      'gauge',
      'How each network card is driven.',
      devices.map(({ location, transport, ring, interrupts, features }) => ({
        labels: { device: location, transport, ring, interrupts, features: features.join() },
        value: 1,
      })),
    ),
    ...Object.entries(DEVICE_COUNTERS).map(([name, help]) =>
      family(
        `device_${name}`,
        'counter',
        help,
        devices.map(({ location, counters }) => ({
          labels: { device: location },
          value: counters[name as keyof NetCounters],
        })),
      ),
    ),
  ]);
  return machine + formatStackMetrics(snapshot);
}
