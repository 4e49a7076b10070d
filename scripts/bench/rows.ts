// The measurements. Within a row the guests take turns, so that a slow spell of the host hits all.
import { say } from '../../src/host/cli/report.js';
import { describe } from '../../src/host/vm/errors.js';
import { FIGURES, format, summarise } from './figures.js';
import type { FigureId, Results, Sample } from './figures.js';
import { GUEST_NAMES, imageBytes, MEMORY, Server } from './guests.js';
import type { Guest, Program } from './guests.js';
import type { Load, Samples } from './load.js';

/** In the order of a run. `crowd` leaves its connections open, so it is the last to use a server. */
export const ROWS = [
  'in',
  'out',
  'request',
  'wrk',
  'connect',
  'udp',
  'http',
  'idle',
  'crowd',
  'boot',
  'size',
  'ram',
] as const;
export type Row = (typeof ROWS)[number];

export interface Plan {
  readonly guests: readonly Guest[];
  readonly rounds: number;
  readonly seconds: number;
}

const WARM_UP = { sliceSeconds: 2, minSlices: 4, maxSlices: 8, gain: 1.05 };
const MAX_SLOW_ROUNDS = 3;
const RAM_SEARCH = { least: 4, precision: 1.1, patience: 3 };

export class Bench {
  readonly results: Results = {};
  failed = false;
  private readonly samples = new Map<string, Sample[]>();
  private readonly servers = new Map<string, Server>();

  constructor(
    private readonly plan: Plan,
    private readonly load: Load,
  ) {}

  async run(row: Row): Promise<void> {
    const { load, plan } = this;
    const slowRounds = Math.min(plan.rounds, MAX_SLOW_ROUNDS);
    switch (row) {
      case 'in':
      case 'out':
        return this.underLoad(row, async (server, seconds) => ({
          [row]: await load.stream(server, row, seconds),
        }));
      case 'request':
        return this.underLoad(row, (server, seconds) => load.requests(server, seconds));
      case 'wrk':
      case 'http':
        return this.underLoad(row, async (server, seconds) => ({
          [row]: await load.wrk(server, seconds),
        }));
      case 'connect':
      case 'udp':
        return this.underLoad(row, async (server, seconds) => ({
          [row]: await load.rate(server, row, seconds),
        }));
      case 'idle':
        return this.inTurn(row, slowRounds, async (guest) => ({
          idle: await load.idle(await this.server(guest, 'sockets'), plan.seconds),
        }));
      case 'crowd':
        await this.inTurn(row, 1, async (guest) => {
          // A fresh guest, which has no freed memory from earlier rows to put the connections in.
          await this.stop(guest, 'sockets');
          return { connection: await load.crowd(await this.server(guest, 'sockets')) };
        });
        return this.underLoad(row, async (server, seconds) => ({
          crowd: await load.rate(server, 'request', seconds),
        }));
      case 'boot':
        await this.close();
        return this.inTurn(row, slowRounds, async (guest) => ({
          boot: { value: await this.serveOnce(guest) },
        }));
      case 'size':
        return this.inTurn(row, 1, async (guest) => ({
          size: { value: (await imageBytes(guest)) / 1e6 },
        }));
      case 'ram':
        return this.inTurn(row, 1, async (guest) => ({
          ram: { value: await this.leastRam(guest) },
        }));
    }
  }

  /** Ends the programs as Ctrl-C would, which is when a guest hands over its profile. */
  async interrupt(): Promise<void> {
    for (const { machine } of this.servers.values()) {
      machine.interrupt();
      await machine.exited;
    }
  }

  async close(): Promise<void> {
    for (const server of this.servers.values()) await server.stop();
    this.servers.clear();
  }

  private async underLoad(
    row: Row,
    measure: (server: Server, seconds: number) => Promise<Samples>,
  ): Promise<void> {
    const warm = new Set<Guest>();
    await this.inTurn(row, this.plan.rounds, async (guest) => {
      const server = await this.server(guest, row === 'http' ? 'http' : 'sockets');
      if (!warm.has(guest))
        await warmUp(guest, async (seconds) => (await measure(server, seconds))[row]?.value ?? 0);
      warm.add(guest);
      return measure(server, this.plan.seconds);
    });
  }

  /** A guest that fails gets no figure for the row, and the run goes on. */
  private async inTurn(
    row: Row,
    rounds: number,
    measure: (guest: Guest) => Promise<Samples>,
  ): Promise<void> {
    const guests = new Set(this.plan.guests.filter(({ id }) => row !== 'http' || id !== 'c'));
    for (let round = 1; round <= rounds; round++) {
      for (const guest of guests) {
        try {
          this.record(guest, await measure(guest));
        } catch (error) {
          say(`${GUEST_NAMES[guest.id]} failed at "${row}": ${describe(error)}`);
          this.failed = true;
          guests.delete(guest);
          if (this.results[row]) this.results[row][guest.id] = undefined;
          await this.stop(guest, row === 'http' ? 'http' : 'sockets');
        }
      }
    }
  }

  private record(guest: Guest, samples: Samples): void {
    const entries = Object.entries(samples) as [FigureId, Sample][];
    for (const [figure, sample] of entries) {
      const key = `${figure} ${guest.id}`;
      const all = [...(this.samples.get(key) ?? []), sample];
      this.samples.set(key, all);
      (this.results[figure] ??= {})[guest.id] = summarise(all);
    }
    const [figure, { value, cpu }] = entries[0];
    const time = cpu === undefined ? '' : `, ${format(cpu)} µs of processor time each`;
    say(`${figure}, ${GUEST_NAMES[guest.id]}: ${format(value)} ${FIGURES[figure].unit}${time}`);
  }

  private async server(guest: Guest, program: Program): Promise<Server> {
    const key = `${guest.id} ${program}`;
    const server = this.servers.get(key) ?? (await Server.boot(guest, program));
    this.servers.set(key, server);
    return server;
  }

  private async stop(guest: Guest, program: Program): Promise<void> {
    const key = `${guest.id} ${program}`;
    await this.servers.get(key)?.stop();
    this.servers.delete(key);
  }

  /** Boots the echo server, has it answer for a moment, and gives the seconds that it took to listen. */
  private async serveOnce(guest: Guest, memory?: number, timeout?: number): Promise<number> {
    const server = await Server.boot(guest, 'echo', memory, timeout);
    try {
      await this.load.rate(server, 'request', 0.2);
      return server.bootSeconds;
    } finally {
      await server.stop();
    }
  }

  /** Bisects on a logarithmic scale. A guest that is short of memory may hang rather than fail. */
  private async leastRam(guest: Guest): Promise<number> {
    const bootSeconds = this.results.boot?.[guest.id]?.value ?? (await this.serveOnce(guest));
    const timeout = (bootSeconds * RAM_SEARCH.patience + 1) * 1000;
    let [fails, serves] = [RAM_SEARCH.least, MEMORY];
    while (serves > fails * RAM_SEARCH.precision && serves > fails + 1) {
      const memory = Math.round(Math.sqrt(fails * serves));
      const served = await this.serveOnce(guest, memory, timeout).catch(() => null);
      if (served === null) fails = memory;
      else serves = memory;
    }
    return serves;
  }
}

/** QEMU has code to translate for every guest. One with a JIT runs on until its rate stops rising. */
async function warmUp(guest: Guest, measure: (seconds: number) => Promise<number>): Promise<void> {
  if (!guest.jit) return void (await measure(1));
  let best = 0;
  for (let slice = 1; slice <= WARM_UP.maxSlices; slice++) {
    const rate = await measure(WARM_UP.sliceSeconds);
    if (slice >= WARM_UP.minSlices && rate < best * WARM_UP.gain) return;
    best = Math.max(best, rate);
  }
}
