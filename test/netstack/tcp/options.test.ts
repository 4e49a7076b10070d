// Options: the segment size (RFC 9293 3.7.1), window scaling and timestamps (RFC 7323), and the
// SACK blocks that a receiver sends (RFC 2018, RFC 2883).
import { describe } from 'vitest';
import { each, established, range, trace } from './trace/index.js';

const opened = (options: string) => `
  listen
  < S 0 ${options}
  > S. 0 ack 1
  < . 1 ack 1
  accept`;

describe.each([
  { family: 4, headers: 40, fallback: 536 },
  { family: 6, headers: 60, fallback: 1220 },
] as const)('over IPv$family', ({ family, headers, fallback }) => {
  const mss = 1500 - headers;

  trace('our SYN offers what the link takes, and every option (MUST-14, MUST-67)', { family })`
    dial ...
    > S 0 win 65535 mss ${mss} ws 7 sackOK ts 0 0`;

  trace('our SYN-ACK has only the options that the SYN had', { family, mtu: 9000 })`
    listen
    < S 0
    > S. 0 ack 1 mss ${9000 - headers}
    @2 < S 0 sackOK
    @2 > S. 0 ack 1 mss ${9000 - headers} sackOK
    @3 < S 0 ws 0
    @3 > S. 0 ack 1 win 65535 mss ${9000 - headers} ws 7
    @4 < S 0 ts 77 0
    @4 > S. 0 ack 1 mss ${9000 - headers} ts 0 77`;

  trace(`a peer that names no size gets ${fallback} bytes (MUST-15)`, { family })`
    ${opened('')}
    write 2000
    > . 1:2001 by ${fallback}`;

  trace('a segment fits our link, with its options (MUST-16)', { family })`
    ${opened('mss 9000 sackOK ts 0 0')}
    write 2000
    > . 1:2001 by ${mss - 12}
    < . 101:201
    > . 2001 ack 1 sack 101:201
    write 2000
    > . 2001:4001 by ${mss - 24} sack 101:201`;
});

describe('the segment size', () => {
  trace('is 88 bytes at least, whatever the peer asks for')`
    ${opened('mss 1')}
    write 100
    > . 1:101 by 88`;

  trace('is not taken from a segment with no SYN')`
    ${established()}
    < . 1 mss 200
    info mss 1000`;

  trace('leaves room for data on the smallest link', { family: 4, mtu: 68 })`
    ${opened('mss 1000 sackOK ts 0 0')}
    < . 11:12
    > . 1 sack 11:12
    < . 21:22
    > . 1 sack 21:22
    write 8
    > . 1:9 by 4 sack 21:22`;
});

describe('any option', () => {
  trace('is passed over if unknown, and those after it need no alignment (MUST-5, 6, 64)')`
    ${opened('raw fd03aa0101 mss 700')}
    info mss 700
    < . 1:11 raw fe05010203
    > . 1 ack 11`;

  trace('is not read after the end of the list (MUST-4)')`
    ${opened('raw 020402bc00 sackOK')}
    info mss 700 sack false`;

  trace('with an impossible length costs only its segment (MUST-7)')`
    ${established()}
    ${each(['fe00', 'fe01', 'fe09', '010101fe'], (bytes) => `< . 1:11 raw ${bytes}`)}
    counted tcpMalformed 4
    < . 1:11
    > . 1 ack 11`;
});

describe('window scaling (RFC 7323 2)', () => {
  trace('applies to every window but that of a SYN')`
    dial ...
    > S 0 win 65535
    < S. 0 ack 1 win 1000 mss 1000 ws 3
    > . 1 ack 1 win 511
    dial -> ok
    info sendWindow 1000
    < . 1 win 1000
    info sendWindow 8000`;

  trace('applies to the last ACK of the handshake')`
    ${established('ws 2 win 1000')}
    info sendWindow 4000`;

  trace('is off in both directions unless both SYNs have it')`
    dial ...
    > S 0
    < S. 0 ack 1 win 1000
    > . 1 ack 1 win 65535
    dial -> ok
    < . 1 win 2000 ws 3
    info sendWindow 2000`;

  trace('takes a shift above 14 for 14')`
    ${established('ws 15 win 65535')}
    info sendWindow ${65535 * 2 ** 14}`;

  trace('honours what was offered before rounding hid it (2.4)')`
    ${established('ws 0')}
    < . 1:65001 by 1000 &
    < . 65001:65450
    > . 1 ack 65450 win 0
    < . 65450:65536
    > . 1 ack 65536 win 0`;
});

describe('timestamps (RFC 7323 3 to 5)', () => {
  trace('count milliseconds, and echo the last segment')`
         ${established('ts')}
    250  < . 1:11 ts 17 0
         > . 1 ack 11 ts 250 17
    300  write 10
         > . 1:11 ack 11 ts 300 17`;

  trace('echo the earliest segment that one ACK covers (4.3)')`
    ${established('ts')}
    < . 1:1001 ts 1 0 &
    < . 1001:2001 ts 2 0 &
    < . 2001:3001 ts 3 0
    > . 1 ack 3001 ts 0 1`;

  trace('echo the last segment that moved the window, across gaps (4.3)')`
    ${established('ts')}
    < . 1:101 ts 1 0
    > . 1 ack 101 ts 0 1
    < . 201:301 ts 3 0
    > . 1 ack 101 ts 0 1
    < . 101:201 ts 2 0
    > . 1 ack 301 ts 0 2
    < . 401:501 ts 5 0
    > . 1 ack 301 ts 0 2
    < . 301:401 ts 4 0
    > . 1 ack 501 ts 0 4`;

  trace('keep out an old segment whose number fits (5.3)')`
    ${established('ts')}
    < . 1:11 ts 500 0
    > . 1 ack 11
    < . 11:21 ts 499 0
    > . 1 ack 11 ts 0 500
    counted tcpOldTimestamp 1
    < . 11:21 ts 500 0
    > . 1 ack 21`;

  trace('are not taken from a segment that is dropped')`
    ${established('ts')}
    < . 1:11 ack 99 ts 9000 0
    > . 1 ack 1 ts 0 0
    < . -50:-40 ts 9000 0
    > . 1 ack 1 ts 0 0`;

  trace('do not apply to a reset (5.2)')`
    ${established('ts')}
    < R 1 ts -5000 0
    state CLOSED`;

  trace('are forgotten after 24 days of silence (5.5)')`
    ${established('ts')}
    ${24 * 86_400_000 - 1} < . 1:11 ts -5 0
    > . 1 ack 1
    +2 < . 1:11 ts -5 0
    > . 1 ack 11 ts ${24 * 86_400_000 + 1} -5`;

  trace('may be missing, as Linux allows')`
    ${established('ts')}
    < . 1:11
    > . 1 ack 11 ts 0 0`;

  trace('are ignored unless both SYNs had them (3.2)')`
    ${established()}
    < . 1:11 ts 500 0
    > . 1 ack 11
    < . 11:21 ts 100 0
    > . 1 ack 21`;
});

describe('SACK blocks (RFC 2018 4)', () => {
  trace('start with the latest segment, and repeat the ones before it')`
    ${established('sackOK')}
    < . 501:1001
    > . 1 ack 1 sack 501:1001
    < . 2501:3001
    > . 1 ack 1 sack 2501:3001,501:1001
    < . 1501:2001
    > . 1 ack 1 sack 1501:2001,2501:3001,501:1001
    < . 1001:1501
    > . 1 ack 1 sack 501:2001,2501:3001
    < . 1:501
    > . 1 ack 2001 sack 2501:3001
    < . 2001:2501
    > . 1 ack 3001
    read 3000`;

  const blocks = (last: number, count: number) =>
    range(0, Math.min(last, count) - 1).map((i) => `${(last - i) * 100}:${(last - i) * 100 + 10}`);
  for (const [offers, count] of [
    ['sackOK', 4],
    ['sackOK ts', 3],
  ] as const) {
    trace(`are ${count} at most with ${offers}`)`
      ${established(offers)}
      ${each(range(1, 6), (n) => `< . ${blocks(n, 1)}\n > . 1 sack ${blocks(n, count)}`)}`;
  }

  trace('cover a FIN')`
    ${established('sackOK')}
    < F. 11:21
    > . 1 ack 1 sack 11:22`;

  trace('are not sent to a peer that did not ask')`
    ${established()}
    < . 11:21
    > . 1 ack 1`;
});

describe('duplicate reports (RFC 2883 4)', () => {
  const received = `
    ${established('sackOK')}
    < . 1:1001 by 500 &
    < . 1001:1501
    > . 1 ack 1501`;

  trace('name a duplicate below the ACK, once')`
    ${received}
    < . 1:501
    > . 1 ack 1501 sack 1:501
    < . 1001:1501
    > . 1 ack 1501 sack 1001:1501
    write 1
    > . 1:2 ack 1501`;

  trace('come before the blocks of a gap')`
    ${received}
    < . 2001:2501
    > . 1 ack 1501 sack 2001:2501
    < . 1:501
    > . 1 ack 1501 sack 1:501,2001:2501`;

  trace('name a duplicate above the ACK, and then the block around it')`
    ${received}
    < . 2001:3001
    > . 1 ack 1501 sack 2001:3001
    < . 4001:4501
    > . 1 ack 1501 sack 4001:4501,2001:3001
    < . 2001:2501
    > . 1 ack 1501 sack 2001:2501,2001:3001,4001:4501`;

  trace('name the old part of a segment that is partly new')`
    ${received}
    < . 1001:2001
    > . 1 ack 2001 sack 1001:1501`;

  trace('name the first duplicate part of a segment that fills a gap (4.2)')`
    ${received}
    < . 2001:2501
    > . 1 ack 1501 sack 2001:2501
    < . 3001:3501
    > . 1 ack 1501 sack 3001:3501,2001:2501
    < . 1501:3501
    > . 1 ack 3501 sack 2001:2501`;
});
