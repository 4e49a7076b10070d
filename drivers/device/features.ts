// Feature bits by name, and those that every device type shares (VirtIO 1.2, 2.2 and 6).
// Names are the specification's, without VIRTIO_F_ or the device's own prefix.
import type { Transport } from '../transport/transport.js';

/** The bit of each feature that a driver understands. */
export type FeatureTable<Name extends string> = Readonly<Record<Name, number>>;

export const COMMON_FEATURES = {
  ANY_LAYOUT: 27,
  INDIRECT_DESC: 28,
  EVENT_IDX: 29,
  VERSION_1: 32,
  // These two ask only that we use the platform's addresses and barriers, as we always do.
  ACCESS_PLATFORM: 33,
  RING_PACKED: 34,
  ORDER_PLATFORM: 36,
} as const;

export type CommonFeature = keyof typeof COMMON_FEATURES;

const wordsOf = (transport: Transport): number[] => (transport.legacy ? [0] : [0, 1]);

/** Those in the table that the device offers. */
export function readFeatures<Name extends string>(
  transport: Transport,
  table: FeatureTable<Name>,
): Set<Name> {
  const words = wordsOf(transport).map((word) => transport.readFeatures(word));
  const offered = (bit: number): boolean => (((words[bit >> 5] ?? 0) >>> (bit & 31)) & 1) === 1;
  return new Set((Object.keys(table) as Name[]).filter((name) => offered(table[name])));
}

export function writeFeatures<Name extends string>(
  transport: Transport,
  table: FeatureTable<Name>,
  names: ReadonlySet<Name>,
): void {
  const words = [0, 0];
  for (const name of names) words[table[name] >> 5] |= 1 << (table[name] & 31);
  for (const word of wordsOf(transport)) transport.writeFeatures(word, words[word] >>> 0);
}
