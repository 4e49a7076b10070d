// Draws everything about one simulation from its seed: the link, its outages and the programs.
import type { LinkPairOptions, SeededRandom } from '../../netstack/index.js';
import { TCP_OPTIONS } from './meddling.js';

/** What one end of a connection does. */
export interface Role {
  readonly bytes: number;
  readonly largestWrite: number;
  readonly largestRead: number;
  /** The longest sleep between calls, in milliseconds. */
  readonly writePause: number;
  readonly readPause: number;
  /** Whether its calls have short deadlines, and are made again when those pass. */
  readonly impatient: boolean;
  readonly noDelay: boolean;
  readonly readBuffer: number | null;
  readonly writeBuffer: number | null;
  /**
   * 'drain' writes all, half-closes and reads to the end. 'reply' does so too, but half-closes last.
   * 'leave' closes after its last write. The others interrupt a 'drain' at `endAfter`.
   */
  readonly ending: 'drain' | 'reply' | 'leave' | 'close' | 'reset' | 'closeRead';
  readonly endAfter: number;
}

export interface Connection {
  /** Which of the two stacks dials. */
  readonly from: number;
  readonly family: 4 | 6;
  readonly startAfter: number;
  /** How often the connection is made, one after the other and between the same two ports. */
  readonly rounds: number;
  readonly client: Role;
  readonly server: Role;
}

export interface Outage {
  readonly kind: 'both' | 'forth' | 'back' | 'carrier';
  readonly startAfter: number;
  readonly duration: number;
}

export interface Scenario {
  readonly link: LinkPairOptions & { mtu: number };
  readonly memory: number;
  /** For how long something else holds all the memory that one stack can do without; may be 0. */
  readonly squeeze: number;
  /** The kinds of the TCP options that never get through. */
  readonly stripped: number[];
  /** Where the first connection's sequence numbers start, or null to leave it to the stacks. */
  readonly iss: number | null;
  readonly outages: Outage[];
  readonly connections: Connection[];
  readonly datagrams: { readonly count: number; readonly largest: number; readonly family: 4 | 6 };
  /** Whether the network is so kind that no timeout or lack of memory is an excuse. */
  readonly mild: boolean;
  /** Whether it is so fast and sure that no data should ever have to wait for a retransmission timer. */
  readonly flawless: boolean;
}

const AMPLE_MEMORY = 32 << 20;
const FLAWLESS = {
  bandwidth: 1e9,
  queue: Infinity,
  loss: 0,
  reordering: 0,
  corruption: 0,
  pathMtu: Infinity,
};

export function drawScenario(random: SeededRandom): Scenario {
  const pick = <T>(...choices: T[]): T => choices[random.below(choices.length)];
  /** As likely between 1 and 10 as between 100 and 1,000. */
  const upTo = (limit: number): number => Math.floor(limit ** random.next());

  const mtu = pick(576, 1280, 1500, 1500, 1500, 9000);
  const family = (): 4 | 6 => (mtu < 1280 ? 4 : pick(4, 6));
  const link = {
    seed: random.below(2 ** 32),
    mtu,
    delay: pick(0, 0.1, 1, 10, 25, 150),
    bandwidth: pick(1e6, 1e7, 1e8, 1e9, Infinity),
    queue: pick(20_000, 100_000, Infinity),
    loss: pick(0, 0, 0, 0.001, 0.01, 0.05, 0.2),
    duplication: pick(0, 0, 0.01, 0.2),
    reordering: pick(0, 0, 0.02, 0.3),
    reorderDelay: pick(1, 20, 500),
    corruption: pick(0, 0, 0, 0.01, 0.05),
    pathMtu: random.chance(0.05) ? 1280 : Infinity,
    offloads: pick<LinkPairOptions['offloads']>(false, true, { checksum: true }),
    passthrough: random.chance(0.3),
    ring: pick(1, 4, 256, Infinity),
  };
  const flawless = random.chance(0.1);
  if (flawless) Object.assign(link, FLAWLESS);
  const outages = Array.from({ length: flawless ? 0 : pick(0, 0, 0, 1, 3) }, (): Outage => {
    const kind = pick('both', 'forth', 'back', 'carrier' as const);
    return { kind, startAfter: upTo(5000), duration: pick(upTo(2000), upTo(2_000_000)) };
  });

  const role = (endings: Role['ending'][]): Role => {
    const bytes = pick(0, upTo(3000), upTo(200_000), random.below(random.chance(0.1) ? 1e6 : 1e5));
    // No more than some hundred calls, or the programs would take longer than the stacks.
    const size = (): number => upTo(200_000) + (bytes >> 7);
    return {
      bytes,
      largestWrite: size(),
      largestRead: 500 + size(),
      writePause: pick(0, 0, 10, 1000, 40_000),
      readPause: pick(0, 0, 10, 1000, 40_000),
      impatient: random.chance(0.15),
      noDelay: random.chance(0.7),
      readBuffer: random.chance(0.3) ? 2000 + upTo(100_000) : null,
      writeBuffer: random.chance(0.2) ? 2000 + upTo(100_000) : null,
      ending: pick(...endings),
      endAfter: upTo(3000) - 1,
    };
  };
  const connections = Array.from({ length: pick(1, 1, 2, 4) }, (): Connection => {
    const rough: Role['ending'][] = random.chance(0.35)
      ? ['leave', 'close', 'reset', 'closeRead']
      : [];
    return {
      from: random.below(2),
      family: family(),
      startAfter: upTo(2000) - 1,
      rounds: pick(1, 1, 1, 1, 3),
      client: role(['drain', ...rough]),
      server: role(['drain', 'reply', ...rough]),
    };
  });

  const memory = !flawless && random.chance(0.15) ? 65_536 + upTo(1_000_000) : AMPLE_MEMORY;
  // Bits flipped in two fragments of one datagram can cancel out in its checksum.
  const largest = link.corruption > 0 ? mtu - 48 : pick(100, mtu, 20_000);
  return {
    link,
    memory,
    squeeze: memory === AMPLE_MEMORY ? 0 : pick(0, upTo(100_000)),
    stripped: random.chance(0.3) ? Object.values(TCP_OPTIONS).filter(() => random.chance(0.6)) : [],
    iss: random.chance(0.3) ? pick(2 ** 31, 2 ** 32) - upTo(100_000) : null,
    outages,
    connections,
    datagrams: { count: pick(0, 0, 20), largest, family: family() },
    flawless,
    mild:
      link.loss + link.corruption <= 0.06 &&
      memory === AMPLE_MEMORY &&
      outages.every(({ duration }) => duration < 10_000),
  };
}
