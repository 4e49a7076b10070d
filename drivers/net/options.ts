// What the network device is told at its start, and what it tells about itself.
import { COMMON_FEATURES } from '../device/features.js';
import type { DeviceError } from '../errors.js';
import type { Interrupts, TransportKind } from '../transport/transport.js';
import { NET_FEATURES, type NetFeature } from './features.js';

/** A driver must accept these where they are offered (6.1, 6.3). */
const MANDATORY = ['VERSION_1', 'ANY_LAYOUT'] as const;

export interface NetOptions {
  /** The most buffers in each direction. The default is 256. */
  readonly queueSize?: number;
  /** About how many bytes the receive buffers may take. The default is 2 MiB. */
  readonly receiveMemory?: number;
  /** The bytes of frames that may wait to be sent. The default is 1 MiB. */
  readonly transmitMemory?: number;
  /** Features not to accept. Those that depend on them go too. */
  readonly decline?: readonly Exclude<NetFeature, (typeof MANDATORY)[number]>[];
  /** Hears of each fault of a running device, which the driver then resets. */
  readonly onError?: (error: DeviceError) => void;
}

export interface NetDescription {
  readonly transport: TransportKind;
  readonly location: string;
  readonly ring: 'split' | 'packed';
  readonly interrupts: Interrupts['kind'];
  /** What was negotiated, by the specification's names without their prefixes. */
  readonly features: readonly NetFeature[];
  /** In Mbit/s, if the device says. */
  readonly speed: number | null;
  readonly duplex: 'half' | 'full' | null;
  readonly receiveQueueSize: number;
  readonly transmitQueueSize: number;
}

export type NetCounters = {
  readonly framesIn: number;
  readonly framesOut: number;
  /** Received frames that were too short or too long to be Ethernet. */
  readonly malformedFrames: number;
  /** How often a sender found the transmit queue full. */
  readonly transmitWaits: number;
  readonly interrupts: number;
  /** How often the device sat on frames for so long that it was notified again. */
  readonly repeatedNotifications: number;
  readonly refusedCommands: number;
  /** How often the device was reset after a fault. */
  readonly resets: number;
};

const MAX_MEMORY = 1 << 30;

export function resolveOptions(options: NetOptions): Required<NetOptions> {
  for (const name of options.decline ?? []) {
    const known = Object.hasOwn(NET_FEATURES, name) || Object.hasOwn(COMMON_FEATURES, name);
    if (!known || MANDATORY.some((mandatory: string) => mandatory === name)) {
      throw new RangeError(`${name} is not a feature that can be declined`);
    }
  }
  return {
    queueSize: checked('queueSize', options.queueSize ?? 256, 32768),
    receiveMemory: checked('receiveMemory', options.receiveMemory ?? 2 << 20, MAX_MEMORY),
    transmitMemory: checked('transmitMemory', options.transmitMemory ?? 1 << 20, MAX_MEMORY),
    decline: options.decline ?? [],
    onError: options.onError ?? (() => {}),
  };
}

function checked(name: string, value: number, max: number): number {
  if (Number.isInteger(value) && value >= 1 && value <= max) return value;
  throw new RangeError(`${name} must be a whole number from 1 to ${max}, not ${value}`);
}
