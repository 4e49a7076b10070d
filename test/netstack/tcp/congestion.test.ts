// The congestion window: slow start and Reno (RFC 5681), CUBIC (RFC 9438) and ECN (RFC 3168).
import { describe, expect } from 'vitest';
import { computed, each, established, range, trace, type Trace } from './trace/index.js';

describe('slow start', () => {
  trace('begins with ten segments, and adds one for each that is acknowledged')`
         ${established()}
         write 100000
         > . 1:10001 by 1000
    100  < . 1 ack 1001
         > . 10001:12001 by 1000
         < . 1 ack 10001
         > . 12001:30001 by 1000
         info congestionWindow 20000`;

  trace('begins with two segments if they are large (RFC 6928 2)', { mtu: 9000 })`
    listen
    < S 0 mss 8000
    > S. 0 ack 1
    < . 1 ack 1
    accept
    write 50000
    > . 1:16001 by 8000`;

  trace('gains nothing from an ACK that comes in pieces')`
         ${established()}
         write 100000
         > . 1:10001 by 1000
    100  ${each(range(101, 901, 100), (ack) => `< . 1 ack ${ack} &`)}
         < . 1 ack 1001
         > . 10001:12001 by 1000`;

  trace('does not grow a window that the program or the peer leaves unused')`
    ${established('win 5000')}
    write 15000
    ${each([1, 5001, 10_001], (seq) => `> . ${seq}:${seq + 5000} by 1000\n +100 < . 1 ack ${seq + 5000}`)}
    info congestionWindow 10000`;

  for (const [silence, window] of [
    [300, 20_000],
    [301, 10_000],
  ]) {
    trace(`leaves ${window} bytes after ${silence} ms of silence (RFC 5681 4.1)`)`
           ${established()}
           write 11000
           > . 1:10001 by 1000
      100  < . 1 ack 10001
           > . 10001:11001
      200  < . 1 ack 11001
      ${100 + silence} write 50000
           > . 11001:${11_001 + window} by 1000`;
  }
});

/** A sender that always has data, and a peer that acknowledges each segment after `rtt` ms. */
async function bulk(t: Trace, algorithm: string, rtt: number) {
  await t.play(`
    ${established('ecn ws 7')}
    setCongestionControl "${algorithm}"
    setWriteBuffer 4000000
    write 4000000 &
    < . 1`);
  /** Plays one round trip, and gives the window in segments. */
  return async (marked = false) => {
    const flight = t.take();
    await t.clock.advance(rtt);
    for (const { seq, length } of flight) {
      t.send({ flags: marked ? '.E' : '.', seq: 1, length: 0, ack: seq + length });
      t.clock.advanceSync(0);
    }
    return t.conn.info().congestionWindow / 1000;
  };
}
const ONCE = { family: 4, start: 2 ** 31 - 500_000 } as const;

describe('congestion avoidance', () => {
  computed('with Reno halves the window, and adds a segment each round trip', ONCE, async (t) => {
    const round = await bulk(t, 'reno', 100);
    expect([await round(), await round()]).toEqual([20, 40]);
    expect(await round(true)).toBe(20);
    for (let i = 0; i < 9; i++) await round();
    // Each ACK adds 1/cwnd, and a fraction of a segment is not sent: a little under one a round.
    expect(await round()).toBeGreaterThan(29);
    expect(t.conn.info().congestionWindow).toBeLessThanOrEqual(30_000);
    t.take();
  });

  /** Figure 1 of RFC 9438, from a window of `start` towards a plateau. */
  const curve = (plateau: number, start: number, seconds: number) =>
    0.4 * (seconds - Math.cbrt((plateau - start) / 0.4)) ** 3 + plateau;

  computed(
    'with CUBIC climbs to the old window, rests there, and probes on (4.2)',
    ONCE,
    async (t) => {
      const round = await bulk(t, 'cubic', 250);
      for (let i = 0; i < 3; i++) await round();
      expect(await round(true)).toBe(0.7 * 80);
      for (let n = 1; n <= 28; n++) {
        // Each round aims at the curve's next value, and closes most of the distance.
        const window = await round();
        expect(window).toBeLessThanOrEqual(curve(80, 56, n * 0.25) + 0.01);
        expect(window).toBeGreaterThanOrEqual(curve(80, 56, (n - 2) * 0.25));
      }
      t.take();
    },
  );

  computed('with CUBIC aims lower after a loss below the old window (4.7)', ONCE, async (t) => {
    const round = await bulk(t, 'cubic', 250);
    for (let i = 0; i < 3; i++) await round();
    await round(true);
    const before = await round();
    const after = await round(true);
    expect(after).toBeCloseTo(0.7 * before, 2);
    const plateau = (before * (1 + 0.7)) / 2;
    for (let n = 1; n < 11; n++) await round();
    expect(Math.abs((await round()) - plateau)).toBeLessThan(0.5);
    t.take();
  });

  computed('with CUBIC keeps up with Reno on a short path (4.3)', ONCE, async (t) => {
    const round = await bulk(t, 'cubic', 1);
    await round();
    expect(await round(true)).toBe(14);
    // 9/17 of a segment each round up to the old window, then a whole one.
    const windows: number[] = [];
    for (let n = 0; n < 24; n++) windows.push(await round());
    expect((windows[9] - windows[1]) / 8).toBeCloseTo((3 * 0.3) / 1.7, 1);
    expect((windows[23] - windows[15]) / 8).toBeCloseTo(1, 1);
    t.take();
  });

  computed('never lowers the window below two segments', ONCE, async (t) => {
    const round = await bulk(t, 'cubic', 100);
    for (let n = 0; n < 20; n++) await round(true);
    expect(t.conn.info().slowStartThreshold).toBe(2000);
    expect(t.take().length).toBeGreaterThan(0);
  });
});

describe('ECN', () => {
  trace('is agreed only to a SYN with both flags (6.1.1)')`
    listen
    < SEW 0
    > S.E 0 ack 1
    @2 < SE 0
    @2 > S. 0 ack 1
    @3 < SW 0
    @3 > S. 0 ack 1`;

  trace('is off again when the SYN is repeated without them (6.1.1.1)')`
    listen
    < SEW 0
    > S.E 0 ack 1
    < SEW 0
    > S.E 0 ack 1
    < S 0
    > S. 0 ack 1`;

  trace('is not asked for by a dial, nor taken from a SYN-ACK')`
    dial ...
    > S 0
    < S.E 0 ack 1
    > . 1 ack 1
    dial -> ok
    write 10
    > . 1:11
    < .E 1:11 ack 11 ce
    > . 11 ack 11
    info ecn false slowStartThreshold Infinity`;

  trace('marks new data, and no ACK, retransmission or probe (6.1.4 to 6.1.6)')`
         ${established('ecn')}
         < . 1:11 ect
         > . 1 ack 11
         write 10
         > . 1:11 ack 11 ect
    300  > . 1:11 ack 11
         < . 11 ack 11 win 0
         write 10
    900  > . 10 ack 11`;

  trace('echoes a mark until the peer has reduced its window (6.1.3)')`
    ${established('ecn')}
    < . 1:11 ce
    > .E 1 ack 11
    < . 11:21 ect
    > .E 1 ack 21
    write 5
    > .E 1:6 ack 21 ect
    < .W 21:31 ce
    > .E 6 ack 31
    < .W 31:41 ect
    > . 6 ack 41`;

  trace('ignores a mark outside the window (6.1.5)')`
    ${established('ecn')}
    < . 90001:90011 ce
    > . 1 ack 1`;

  trace('lowers the window once for each window of data, and says so once (6.1.2)')`
         ${established('ecn')}
         write 30000
         > . 1:10001 by 1000 ect
    100  < .E 1 ack 2001
         > .W 10001:11001 ect
         > . 11001:12001 ect
         info slowStartThreshold 7000
         < .E 1 ack 10001
         > . 12001:17001 by 1000 ect
         info congestionWindow 7000 retransmits 0
    200  < .E 1 ack 17001
         > .W 17001:18001 ect
         > . 18001:21001 by 1000 ect
         info slowStartThreshold 4900`;

  trace('does not lower it again for a loss in the same window')`
         ${established('ecn sackOK')}
         write 6000
         > . 1:6001 by 1000 ect
    100  < .E 1 ack 1001
         < .E 1 ack 1001 sack 2001:6001
         > . 1001:2001
         info slowStartThreshold 7000`;

  trace('announces a reduction that a loss has caused')`
         ${established('ecn')}
         write 10
         > . 1:11 ect
    300  > . 1:11
         < . 1 ack 11
         write 10
         > .W 11:21 ect`;
});
