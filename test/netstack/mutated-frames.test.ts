// A peer talks to a stack over everything that it speaks, and each frame comes with mutants.
import { expect, test } from 'vitest';
import {
  createLinkPair,
  NetError,
  SeededRandom,
  Stack,
  VirtualClock,
} from '../../netstack/index.js';
import { errorAbout, mutate, ROUTER_FRAMES } from './mutation.js';

const SEEDS = Number(process.env.MUTATION_SEEDS ?? 25);
const MUTANTS = 6000;
const MEMORY = 1 << 20;
const HOUR = 3_600_000;

function netErrorsOnly(error) {
  if (!(error instanceof NetError)) throw error;
}

async function serve(clock, stack) {
  const listener = await stack.listen('tcp', ':7', { backlog: 4 });
  const socket = await stack.listenPacket('udp', ':7');
  socket.joinGroup('239.1.1.1');
  const echo = async (conn) => {
    conn.setDeadline(clock.after(60_000));
    for await (const chunk of conn) await conn.write(chunk);
  };
  const streams = async () => {
    for await (const conn of listener)
      void echo(conn)
        .catch(netErrorsOnly)
        .finally(() => conn.close());
  };
  const datagrams = async () => {
    for (const buffer = Buffer.alloc(65_535); ;) {
      const { n, addr } = await socket.readFrom(buffer);
      if (addr.port !== 7) await socket.writeTo(buffer.subarray(0, n), addr).catch(netErrorsOnly);
    }
  };
  const running = Promise.all([streams(), datagrams().catch(netErrorsOnly)]);
  return () => (listener.close(), socket.close(), running);
}

/** Sends `size` bytes to an echo service, and gives the number that came back. */
async function echo(clock, stack, network, address, size) {
  const conn = await stack.dial(network, address);
  try {
    conn.setDeadline(clock.after(5000));
    conn.write(Buffer.alloc(size, 'noise')).catch(netErrorsOnly);
    if (network === 'udp') return await conn.read(Buffer.alloc(size));
    conn.closeWrite();
    let total = 0;
    for await (const chunk of conn) total += chunk.length;
    return total;
  } finally {
    conn.close();
  }
}

test.each(Array.from({ length: SEEDS }, (_, seed) => seed))(
  'seed %d: nothing throws, memory stays bounded, and the stack serves afterwards',
  async (seed) => {
    const clock = new VirtualClock();
    const random = new SeededRandom(seed);
    const links = createLinkPair(clock, {
      seed,
      delay: 5,
      loss: 0.03,
      reordering: 0.05,
      offloads: seed % 2 === 1,
    });
    const stacks = links.map((link, i) => {
      const stack = new Stack({ clock, random: random.fill, memory: MEMORY });
      stack.links.add(link, { forwarding: seed % 3 === 0 });
      stack.addresses.add('eth0', `10.0.0.${i + 1}/24`);
      stack.addresses.add('eth0', `fd00::${i + 1}/64`, { detectDuplicates: false });
      return stack;
    });
    const stops = await Promise.all(stacks.map((stack) => serve(clock, stack)));
    const [victim, peer] = stacks;

    let mutants = 0;
    let peak = 0;
    let previous = ROUTER_FRAMES[0];
    const inject = (frame) => {
      links[1].inject(mutate(random, frame, previous));
      mutants++;
      peak = Math.max(peak, victim.stats().memory.used);
    };
    links[1].filter = (bytes) => {
      if (mutants >= MUTANTS) return;
      const frame = Buffer.from(bytes);
      for (let i = random.below(frame.length < 100 ? 12 : 4); i > 0; i--) inject(frame);
      if (random.chance(0.2)) inject(ROUTER_FRAMES[random.below(ROUTER_FRAMES.length)]);
      previous = frame;
    };
    links[0].filter = (bytes) => {
      const error =
        mutants < MUTANTS && random.chance(0.1) && errorAbout(random, Buffer.from(bytes));
      if (error) inject(error);
    };

    const talk = async () => {
      while (mutants < MUTANTS) {
        const from = random.below(2);
        const host = random.chance(0.5) ? `10.0.0.${2 - from}` : `fd00::${2 - from}`;
        const address = host.includes(':') ? `[${host}]:7` : `${host}:7`;
        const calls = [
          () => echo(clock, stacks[from], 'tcp', address, random.below(40_000)),
          () => echo(clock, stacks[from], 'udp', address, 1 + random.below(5000)),
          () => stacks[from].ping(host),
        ];
        await calls[random.below(calls.length)]().catch(netErrorsOnly);
        await clock.sleep(random.below(300));
      }
    };
    await clock.run(Promise.all([talk(), talk(), talk(), talk()]));
    expect(peak).toBeLessThanOrEqual(MEMORY);
    expect(victim.stats().counters.tcpSegmentsIn).toBeGreaterThan(MUTANTS / 10);

    for (const link of links) link.configure({ loss: 0 });
    await clock.advance(3 * HOUR);
    for (const address of ['10.0.0.1:7', '[fd00::1]:7']) {
      expect(await clock.run(echo(clock, peer, 'tcp', address, 20_000))).toBe(20_000);
    }
    await clock.run(Promise.all(stops.map((stop) => stop())));
    await clock.advance(HOUR);
    for (const stack of stacks) {
      expect(stack.sockets()).toEqual([]);
      expect(stack.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
    }
  },
);
