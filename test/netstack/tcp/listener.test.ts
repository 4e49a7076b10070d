// The backlog and SYN cookies (RFC 4987), initial sequence numbers (RFC 6528) and ports (RFC 6056).
import { describe, expect, test } from 'vitest';
import { hostsTest } from '../socket/hosts.js';
import { computed, each, range, trace, Trace } from './trace/index.js';

const knock = (n: number, options = '') => `@${n} < S 0 ${options}\n @${n} > S. 0 ack 1`;
const finish = (n: number) => `@${n} < . 1 ack 1`;

describe('the backlog', () => {
  trace('holds connections and their data until they are accepted, oldest first')`
    listen
    ${knock(1)}
    ${knock(2)}
    @2 < . 1:11 ack 1
    @2 > . 1 ack 11
    ${finish(1)}
    accept
    @2 read 10
    accept
    info state ESTABLISHED`;

  trace('when full leaves a SYN unanswered, so that the client tries again')`
          listen 2
          ${each([1, 2], (n) => `${knock(n)}\n ${finish(n)}`)}
          @3 < S 0
          counted tcpBacklogFull 1
          accept
    1000  ${knock(3)}`;

  trace('strands no connection whose SYN it has answered')`
    listen 2
    ${each([1, 2, 3], (n) => knock(n))}
    ${each([1, 2, 3], finish)}
    ${each([1, 2, 3], () => 'accept')}
    @3 info state ESTABLISHED`;

  trace('resets those that finish beyond its overflow')`
    listen 1
    ${each(range(1, 130), (n) => knock(n))}
    ${each(range(1, 130), finish)}
    @130 > R. 1 ack 1
    @129 state ESTABLISHED
    @130 state CLOSED`;

  trace('is reset when the listener closes, and accepted connections go on')`
    listen
    ${each([1, 2], (n) => `${knock(n)}\n ${finish(n)}`)}
    ${knock(3)}
    accept
    unlisten
    @3 > R. 1 ack 1
    @2 > R. 1 ack 1
    write 10
    > . 1:11
    @4 < S 0
    @4 > R. 0 ack 1`;

  trace('hands over a connection that was reset while it waited, with its error')`
    listen
    ${knock(1)}
    ${finish(1)}
    < R 1
    accept
    read 1 -> ECONNRESET`;

  trace('lets others in while its worth of handshakes never finish, and those expire')`
            listen 2
            ${knock(2)}
            ${knock(3)}
            ${knock(1)}
            ${finish(1)}
            accept
            setKeepAlive false
            counted tcpCookiesSent 1 tcpCookiesAccepted 1
            ${each([1, 3, 7, 15, 31], (second) => `${second}_000 @2 > S. 0\n @3 > S. 0`)}
    63_000  counted tcpHandshakesExpired 2
            ${knock(4)}
            counted tcpCookiesSent 1`;
});

describe('a SYN cookie', () => {
  /** Peer 9 takes the one place for a handshake, and leaves once the cookie is out. */
  const cookie = (options = '') => `
    listen 1
    ${knock(9)}
    ${knock(1, options)}
    @9 < R 1`;

  trace('holds no memory, and is not sent again')`
    ${cookie()}
    memory 0
    60_000 state CLOSED`;

  trace('keeps the segment size, window scaling, SACK and timestamps')`
        ${cookie('mss 1400 ws 9 sackOK ts 5 0')}
    80  < . 1 ack 1 win 100 ts 6 0
        accept
        info mss 1388 sendWindow 51200 sack true timestamps true rtt 80
        < . 11:21 ts 7 0
        > . 1 ack 1 win 511 ts 80 6 sack 11:21`;

  trace('rounds the segment size down, and adds no option')`
    ${cookie('mss 1000')}
    < . 1 ack 1 win 100
    accept
    info mss 536 sendWindow 100 sack false timestamps false`;

  trace('is redeemed by the first data, and later data waits for that with no reset')`
    ${cookie()}
    < . 11:21 ack 1
    < . 1:11 ack 1
    > . 1 ack 11
    accept
    read 10`;

  trace('is refused with any other number')`
    ${cookie()}
    ${each([0, 2, 3, 33, 257, 65_537], (ack) => `< . 1 ack ${ack}\n > R ${ack}`)}
    < . 2 ack 1
    > R 1
    counted tcpCookiesAccepted 0`;

  trace('holds for 64 s')`
            ${cookie()}
    64_000  ${finish(1)}
            accept`;

  trace('does not hold for 128 s, although newer ones do')`
             ${cookie()}
    128_000  ${knock(8)}
             ${knock(7)}
             ${finish(1)}
             > R 1`;
});

/** The stack's own port and initial number for a SYN to each of these peers. */
async function dials(seed: number, peers: number[], wait = 0, port = '') {
  const t = new Trace({ seed });
  await t.play(each(peers, (n) => `${wait} @${n} dial ${port} ...\n @${n} > S 0`));
  await t.finish();
  return peers.map((n) => ({ port: t.peer(n).stackPort, iss: t.peer(n).stackIss! }));
}

describe('initial sequence numbers (RFC 6528 3)', () => {
  test('rise by one every four microseconds between the same ports (MUST-8)', async () => {
    const [[early], [late]] = [await dials(1, [1], 0, '80'), await dials(1, [1], 1000, '80')];
    expect((late.iss - early.iss) | 0).toBe(250_000);
  });

  test('tell nothing about those of other ports (MUST-9)', async () => {
    const numbers = (await dials(1, range(1, 200), 0, '80')).map(({ iss }) => iss);
    const steps = numbers.slice(1).map((iss, i) => (iss - numbers[i]) | 0);
    expect(new Set(steps).size).toBe(199);
    for (let bit = 0; bit < 32; bit++) {
      expect(Math.abs(steps.filter((step) => (step >>> bit) & 1).length - 100)).toBeLessThan(35);
    }
  });

  test('differ at each boot, and so do ports', async () => {
    const [[first], [second]] = [await dials(1, [1]), await dials(2, [1])];
    expect(first.port).not.toBe(second.port);
    expect((await dials(1, [1], 0, '80'))[0].iss).not.toBe((await dials(2, [1], 0, '80'))[0].iss);
  });
});

describe('ports that the stack picks (RFC 6056)', () => {
  test('are spread over the upper half, in no order', async () => {
    const ports = (await dials(1, range(1, 200))).map(({ port }) => port);
    expect(new Set(ports.map((port) => port >> 12))).toEqual(new Set(range(8, 15)));
    const rises = ports.filter((port, i) => port > ports[i - 1]).length;
    expect(Math.abs(rises - 100)).toBeLessThan(20);
  });

  computed('are never in use towards the same peer', { family: 4, start: 0 }, async (t) => {
    await t.play(each(range(1, 1000), () => 'dial ... &') + '\n link Infinity');
    const ports = t.segments.splice(0).map(({ bytes }) => bytes.readUInt16BE(0));
    expect(new Set(ports).size).toBe(1000);
  });

  hostsTest('run out for one peer with EADDRNOTAVAIL, and return', async ({ client, server }) => {
    // Listeners take up ports far more cheaply than connections do.
    const sockets = [await server.listen('tcp', ':7'), await server.listen('tcp', ':8')];
    for (let port = 32768; port < 65535; port++)
      sockets.push(await client.listen('tcp', `:${port}`));
    const dial = (port: number) => client.dial('tcp', `10.0.0.2:${port}`);

    const last = await dial(7);
    await expect(dial(7)).rejects.toMatchObject({ op: 'dial', code: 'EADDRNOTAVAIL' });
    const elsewhere = await dial(8);
    last.setLinger(0);
    last.close();
    const conns = [last, elsewhere, await dial(7)];
    expect(conns.map(({ localAddr }) => localAddr.port)).toEqual([65535, 65535, 65535]);
    for (const conn of conns.slice(1)) conn.setLinger(0);
    for (const socket of [...conns, ...sockets]) socket.close();
  });
});
