// What a test needs to run stacks without a network or a wait.
export { createLinkPair, type LinkPairOptions, type MemoryLink } from './memory-link.js';
export { SeededRandom } from './seeded-random.js';
export { VirtualClock } from './virtual-clock.js';
export type { LinkConditions, WireStats } from './wire.js';
