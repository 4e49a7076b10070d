// Runs one seed: two stacks, the link between them, and their programs, on a virtual clock.
import assert from 'node:assert/strict';
import {
  captureLink,
  createLinkPair,
  NetError,
  SeededRandom,
  Stack,
  VirtualClock,
  type MemoryLink,
} from '../../netstack/index.js';
import { aimSequenceNumbers, stripOptions } from './meddling.js';
import {
  drawScenario,
  type Connection,
  type Outage,
  type Role,
  type Scenario,
} from './scenario.js';
import { NOISE, Program, Stream } from './stream.js';

const HOUR = 3_600_000;
/** Above a delayed acknowledgement and the queue, and below the least retransmission timeout. */
const LONGEST_WAIT = 100;
const HOSTS = { 4: ['10.0.0.1', '10.0.0.2'], 6: ['[fd00::1]', '[fd00::2]'] };
const PEER_LEFT = ['ECONNRESET', 'EPIPE'];
const HARDSHIP = [...PEER_LEFT, 'ETIMEDOUT', 'EHOSTUNREACH', 'ENETUNREACH', 'ENOBUFS'];

/** Counts of what happened, by name, to show what a run has covered. */
export type Tally = Record<string, number>;

export class Simulation {
  readonly clock = new VirtualClock();
  readonly scenario: Scenario;
  readonly links: MemoryLink[];
  readonly stacks: Stack[];
  readonly tally: Tally = {};
  private readonly random: SeededRandom;

  /** @param record Gets a capture of the first stack's link. */
  constructor(seed: number, record?: (chunk: Uint8Array) => void) {
    const { clock } = this;
    const random = (this.random = new SeededRandom(seed));
    const { link, memory, stripped, iss, connections } = (this.scenario = drawScenario(random));
    this.links = createLinkPair(clock, link);
    this.stacks = this.links.map((end, i) => {
      const stack = new Stack({ clock, random: random.fill, memory });
      stack.links.add(record && i === 0 ? captureLink(end, record, { clock }) : end);
      stack.addresses.add('eth0', `10.0.0.${i + 1}/24`);
      if (link.mtu >= 1280) {
        stack.addresses.add('eth0', `fd00::${i + 1}/64`, { detectDuplicates: false });
      }
      if (stripped.length > 0) end.filter = (frame) => stripOptions(frame, stripped);
      if (iss !== null) aimSequenceNumbers(stack, iss, connections[0].startAfter);
      return stack;
    });
  }

  /** Fails unless each stream arrived exactly or met a fitting error, and all memory came back. */
  async run(): Promise<Tally> {
    const { clock, scenario } = this;
    const work = [
      ...scenario.connections.map((connection, i) => this.connect(connection, i)),
      ...scenario.outages.map((outage) => this.interrupt(outage)),
      this.sendDatagrams(),
      this.squeeze(),
    ];
    await clock.run(Promise.all(work), { limit: 48 * HOUR });

    // Closed connections may still be delivering, or giving up on it.
    for (let hours = 0; this.stacks.some((stack) => stack.sockets().length > 0); hours++) {
      assert(hours < 48, 'a closed connection is never reclaimed');
      await clock.advance(HOUR);
    }
    for (const stack of this.stacks) {
      for (const [name, count] of Object.entries(stack.stats().counters)) this.count(name, count);
      assert.deepEqual(stack.close(), { sockets: [], timers: 0, bytes: 0 });
    }
    await clock.advance(HOUR);
    assert(!clock.keptAlive, 'a closed stack keeps the program running');
    return this.tally;
  }

  private async connect(connection: Connection, index: number): Promise<void> {
    await this.clock.sleep(connection.startAfter);
    for (let round = 0; round < connection.rounds; round++) {
      await this.converse(connection, index, round);
      await this.clock.sleep(this.random.below(3) * this.random.below(2000));
    }
  }

  private async converse(connection: Connection, index: number, round: number): Promise<void> {
    const { clock, random, stacks } = this;
    const { from, family } = connection;
    const forth = new Stream(random, connection.client.bytes);
    const back = new Stream(random, connection.server.bytes);
    const client = new Program(clock, random, connection.client, forth, back);
    const server = new Program(clock, random, connection.server, back, forth);

    const serve = async (): Promise<void> => {
      const listener = await stacks[1 - from].listen('tcp', `:${80 + index}`);
      // A client that has left may never be accepted.
      void calling
        .then(
          (dialled) => (dialled ? clock.sleep(5000) : undefined),
          () => {},
        )
        .then(() => listener.close());
      for await (const conn of listener) {
        listener.close();
        await server.run(conn);
      }
    };
    const call = async (): Promise<boolean> => {
      const address = `${HOSTS[family][1 - from]}:${80 + index}`;
      const options = connection.rounds > 1 ? { localAddr: `:${4000 + index}` } : {};
      const conn = await stacks[from].dial('tcp', address, options).catch(noteIn(client.errors));
      if (conn) await client.run(conn);
      return conn !== undefined;
    };
    const calling = call();
    await Promise.all([calling, serve().catch(noteIn(server.errors))]);

    forth.judge();
    back.judge();
    for (const [stream, reader] of [
      [forth, connection.server],
      [back, connection.client],
    ] as const) {
      const wait = stream.longestWait;
      assert(wait <= this.patience(reader), `written data waited ${wait} ms on a flawless link`);
    }
    const errors = [...client.errors, ...server.errors];
    const allowed = this.excuses(connection, round, errors);
    for (const error of errors) assert(allowed.includes(error.code), error);
    if (errors.length === 0 && isGraceful(connection)) {
      assert(forth.ended && back.ended, 'a stream neither arrived nor failed');
    }
    this.count(`IPv${family} connections`);
    this.count('streams that arrived whole', Number(forth.ended) + Number(back.ended));
    this.count('bytes read', forth.read + back.read);
    for (const { op, code } of errors) this.count(`${op} ${code}`);
  }

  /** How long a read may wait for bytes that are written. More means that a wake-up was lost. */
  private patience({ readBuffer }: Role): number {
    const { flawless, link } = this.scenario;
    if (!flawless) return Infinity;
    // A sender rightly holds back, for one timeout, from a window of less than a segment.
    const silly = readBuffer !== null && readBuffer < 2 * link.mtu;
    return (silly ? 4 : 1) * (LONGEST_WAIT + 4 * (link.delay ?? 0));
  }

  /** The errors that the programs of a connection may meet through no fault of the stacks. */
  private excuses(connection: Connection, round: number, errors: NetError[]): string[] {
    const { mild, link, outages } = this.scenario;
    const codes = !mild ? [...HARDSHIP] : isGraceful(connection) ? [] : [...PEER_LEFT];
    // A stack does not wait for ever to deliver a closed connection's data to a slow reader.
    const slow = [connection.client, connection.server].some(({ readPause }) => readPause > 1000);
    if (slow && this.stacks.some((stack) => stack.stats().counters.tcpOrphansReset > 0)) {
      codes.push('ECONNRESET');
    }
    // An earlier round's connection may still have the ports.
    if (round > 0) codes.push('EADDRINUSE');
    if (errors.some(({ op, code }) => op === 'listen' && code === 'ENOBUFS')) {
      codes.push('ECONNREFUSED');
    }
    // Three lost solicitations are enough to give a neighbour up.
    const unsteady = link.loss || link.corruption || outages.length > 0;
    if (unsteady && errors[0]?.op === 'dial') codes.push('EHOSTUNREACH');
    return codes;
  }

  private async interrupt({ kind, startAfter, duration }: Outage): Promise<void> {
    const [forth, back] = this.links;
    const set = (partitioned: boolean): void => {
      if (kind === 'carrier') return forth.setCarrier(!partitioned);
      if (kind !== 'back') forth.configure({ partitioned });
      if (kind !== 'forth') back.configure({ partitioned });
    };
    await this.clock.sleep(startAfter);
    set(true);
    await this.clock.sleep(duration);
    set(false);
  }

  /** Fills local sockets that nobody reads, so that buffers cannot grow and SYNs get cookies. */
  private async squeeze(): Promise<void> {
    const { clock, random, scenario } = this;
    if (scenario.squeeze === 0) return;
    await clock.sleep(random.below(2) * random.below(1000));
    const stack = this.stacks[random.below(2)];
    const sockets = [];
    const room = (): number => 0.75 * scenario.memory - stack.stats().memory.used;
    while (room() > 4096) {
      const pair = stack.pair();
      sockets.push(...pair);
      await pair[0].write(NOISE.subarray(0, Math.min(room() - 1024, 200_000)));
    }
    await clock.sleep(scenario.squeeze);
    for (const socket of sockets) socket.close();
  }

  /** A datagram may be lost or come twice, but what comes is exactly one that was sent. */
  private async sendDatagrams(): Promise<void> {
    const { clock, random, stacks } = this;
    const { count, largest, family } = this.scenario.datagrams;
    if (count === 0) return;
    const [sender, receiver] = await Promise.all(
      stacks.map((stack) => stack.listenPacket('udp', ':9')),
    );
    const sent: Uint8Array[] = [];
    const send = async (): Promise<void> => {
      while (sent.length < count) {
        const start = random.below(NOISE.length - largest);
        const data = NOISE.subarray(start, start + random.below(largest + 1));
        sent.push(data);
        await sender.writeTo(data, `${HOSTS[family][1]}:9`).catch((error: NetError) => {
          assert(!this.scenario.mild || this.scenario.outages.length > 0, error);
        });
        await clock.sleep(random.below(2) * random.below(300));
      }
      await clock.sleep(5000);
      sender.close();
      receiver.close();
    };
    const receive = async (): Promise<void> => {
      for (const buffer = Buffer.allocUnsafe(largest + 1); ;) {
        const datagram = await receiver.readFrom(buffer).catch((error: NetError) => {
          assert.equal(error.code, 'ERR_CLOSED');
        });
        if (!datagram) return;
        const received = buffer.subarray(0, datagram.n);
        assert(
          sent.some((data) => received.equals(data)),
          'a datagram came that was never sent',
        );
        this.count('datagrams that arrived');
      }
    };
    await Promise.all([send(), receive()]);
  }

  private count(name: string, count = 1): void {
    this.tally[name] = (this.tally[name] ?? 0) + count;
  }
}

function isGraceful({ client, server }: Connection): boolean {
  return [client, server].every(({ ending }) => ending === 'drain' || ending === 'reply');
}

function noteIn(errors: NetError[]): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof NetError)) throw error;
    errors.push(error);
  };
}
