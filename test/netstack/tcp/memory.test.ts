// Buffers that grow and shrink, the stack's budget, and the bounds on what a peer can make it track.
import { describe, expect } from 'vitest';
import { CONNECTION_COST } from '../../../netstack/tcp/connection.js';
import { computed, each, established, range, trace, type Trace } from './trace/index.js';
import { parse } from './trace/segment.js';

/** Sends data from `seq` to `end` in one batch, and gives the stack's last answer. */
async function feed(t: Trace, seq: number, end: number, peer = 1) {
  for (; seq < end; seq += 1000) {
    t.send({ flags: '.', seq, length: Math.min(1000, end - seq), ack: 1 }, peer);
  }
  await t.clock.advance(0);
  return t.take().at(-1)!;
}

describe('a buffer', () => {
  trace('exists only while it holds something')`
    ${established()}
    memory ${CONNECTION_COST}
    < . 1:3001
    > . 1 ack 3001
    write 2000
    > . 1:2001 ack 3001 by 1000
    memory ${CONNECTION_COST + 4096 + 2048}
    read 3000
    < . 3001 ack 2001
    memory ${CONNECTION_COST}`;

  computed('shrinks when little has been in it for a while', async (t) => {
    await t.play(established());
    await feed(t, 1, 60_001);
    await t.play(`
            memory ${CONNECTION_COST + 65_536}
            read 59000
            > . 1 ack 60001
      4000  memory ${CONNECTION_COST + 1024}
            read 1000`);
  });

  computed(
    'for receiving doubles while the program keeps up, up to 4 MiB',
    { family: 4, start: 0 },
    async (t) => {
      await t.play(established('ws 7'));
      const windows = new Set<number>();
      for (let seq = 1; seq < 9e6; seq += 60_000) {
        t.send({ flags: '.', seq, length: 60_000, ack: 1 });
        await t.conn.read(new Uint8Array(60_000));
        await t.clock.advance(0);
        for (const { win } of t.take()) windows.add(Math.round(Math.log2(win! * 128)));
      }
      expect([...windows]).toEqual(range(16, 22));
    },
  );

  computed('for receiving does not grow for a program that lags', async (t) => {
    await t.play(established('ws 7'));
    await feed(t, 1, 30_001);
    for (let seq = 30_001; seq < 170_000; seq += 10_000) {
      const { win } = await feed(t, seq, seq + 10_000);
      expect(win).toBe((65_535 - 40_000) >> 7);
      await t.conn.read(new Uint8Array(10_000));
    }
  });

  trace('for receiving takes the size that the program sets')`
    ${established('ws 7')}
    setReadBuffer 1000000
    > . 1 ack 1 win ${1_000_000 >> 7}`;

  trace('for sending holds 128 KiB, and then a write waits')`
         ${established('win 1000')}
         write 131072
         > . 1:1001
         write 1000 ...
    100  < . 1 ack 1001
         > . 1001:2001
         write -> 1000`;

  trace('for sending takes the size that the program sets')`
    ${established('win 0')}
    setWriteBuffer 2000
    write 3000 ...
    info sendQueue 2000
    setWriteBuffer 3000
    write -> 3000`;
});

describe('gaps', () => {
  computed('in what is received are bounded, and the stream still completes', async (t) => {
    await t.play(established('sackOK'));
    for (const seq of range(3, 401, 2)) await feed(t, seq, seq + 1);
    expect(t.stack.stats().drops.tcpTooManyHoles).toBe(200 - 8);
    expect(await feed(t, 1, 402)).toMatchObject({ ack: 402 });
    await t.play('read 401');
  });

  computed('that the peer reports are bounded, and the stream still completes', async (t) => {
    await t.play(`${established('sackOK')}\n write 10000\n > . 1:10001 by 1000`);
    await t.play('100');
    for (const seq of range(3, 801, 2)) t.send(parse(`. 1 sack ${seq}:${seq + 1}`)[0]);
    await t.clock.advance(25);
    // Eight, and one for each 2 KiB in flight.
    expect(t.take().map(({ seq }) => seq)).toEqual([1, ...range(4, 24, 2)]);
    await t.play('< . 1 ack 10001\n info sendQueue 0');
  });
});

describe('a small budget', () => {
  const memory = 16 * CONNECTION_COST;
  const connect = (n: number) => `
    @${n} < S 0 mss 1000
    @${n} > S. 0 ack 1
    @${n} < . 1 ack 1
    accept`;
  /** Seven eighths of the budget are for connections. */
  const crowded = `listen\n ${each(range(1, 14), connect)}`;
  /** Unread data, in buffers of 1 KiB, takes the rest. */
  const holders = range(2, 1 + memory / 8 / 1024);
  const exhausted = `
    ${crowded}
    ${each(holders, (n) => `@${n} < . 1:1001\n @${n} > . 1 ack 1001`)}
    memory ${memory}`;

  trace('offers no larger window than one buffer can hold', { memory })`
    listen
    < S 0
    > S. 0 ack 1 win 8192
    < . 1:1001 ack 1
    > . 1 ack 1001 win 7192
    @2 dial ...
    @2 > S 0 win 8192`;

  trace('turns new connections away, and the established go on', { memory })`
    ${crowded}
    @15 < S 0
    @15 dial -> ENOBUFS
    counted tcpNoMemory 1
    < . 1:1001
    > . 1 ack 1001
    read 1000
    write 1000
    > . 1:1001 ack 1001
    < . 1001 ack 1001
    @2 < R 1
    ${connect(15)}`;

  trace('closes the window on data that it cannot hold, and opens it again', { memory })`
      ${exhausted}
      < . 1:1001
      > . 1 ack 513 win 0
      read 1000 -> 512
      > . 1 ack 513 win 1024
      < . 513:1001
      > . 1 ack 1001
      read 488`;

  trace('keeps a writer moving with nothing to spare', { memory })`
      ${exhausted}
      write 1200 ...
      > . 1:513
      < . 1 ack 513
      > . 513:1025
      < . 1 ack 1025
      > . 1025:1201
      write -> 1200`;

  computed('gives TIME-WAIT an eighth, and goes without beyond that', { memory }, async (t) => {
    await t.play('listen');
    for (const n of range(1, 60)) {
      await t.play(`
        ${connect(n)}
        @${n} close
        @${n} > F. 1
        @${n} < F. 1 ack 2
        @${n} > . 2 ack 2`);
    }
    const waiting = t.stack.sockets().filter(({ state }) => state === 'TIME-WAIT').length;
    const { used } = t.stack.stats().memory;
    expect(used).toBeLessThanOrEqual(memory / 8);
    expect(used + used / waiting).toBeGreaterThan(memory / 8);
    await t.play(`counted tcpTimeWaitOverflows ${60 - waiting}`);
  });
});
