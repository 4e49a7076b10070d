// The retransmission timer (RFC 6298), the user timeout, and keep-alive (RFC 9293 3.8.4).
import { describe } from 'vitest';
import { each, established, range, trace } from './trace/index.js';

describe('the retransmission timeout', () => {
  trace('follows the smoothed round trip and its variation (2.2, 2.3)')`
         ${established()}
         info rtt 100 rttVariation 50 rto 300
         write 10
         > . 1:11
    260  < . 1 ack 11
         # RTTVAR = 3/4 * 50 + 1/4 * 160, SRTT = 7/8 * 100 + 1/8 * 260
         info rttVariation 77.5 rtt 120 rto 430 minRtt 100`;

  trace('stays 200 ms above a steady round trip')`
    ${established()}
    ${each(range(1, 20), (n) => `write 1\n > . ${n}:${n + 1}\n +100 < . 1 ack ${n + 1}`)}
    info rtt 100 rto 300`;

  trace('doubles up to two minutes, and gives up after 15 (5.5, MUST-19, MUST-20)')`
    ${established()}
    write 10
    > . 1:11
    read 1 ...
    ${each(range(0, 14), (n) => `+${Math.min(300 * 2 ** n, 120_000)} > . 1:11`)}
    900_000 > R. 11
    read -> ETIMEDOUT
    counted tcpTimeouts 15 tcpRetransmits 15
    memory 0`;

  trace('starts with the first data, and not again with later data (5.1)')`
         ${established()}
         write 1000
         > . 1:1001
    200  write 1000
         > . 1001:2001
    300  > . 1:1001
    899`;

  trace('starts again at an ACK of new data, and stops when all is acknowledged (5.2, 5.3)')`
            ${established()}
            write 2000
            > . 1:2001 by 1000
    100     < . 1 ack 1001
    250     < . 1 ack 1001
    400     > . 1001:2001
    500     < . 1 ack 2001
    100_000`;

  trace('takes no sample from a retransmission, and keeps its back-off until one (MUST-18)')`
          ${established()}
          write 10
          > . 1:11
    300   > . 1:11
    310   < . 1 ack 11
          info rtt 100 rto 600
          write 10
          > . 11:21
    410   < . 1 ack 21
          info rtt 100 rto 300`;

  trace('takes a sample from a retransmission that a timestamp names (3)')`
         ${established('ts')}
         write 10
         > . 1:11 ts 0 0
    300  > . 1:11 ts 300 0
    480  < . 1 ack 11 ts 1 300
         info rtt 110`;

  trace('takes no sample from SACK blocks that an outage has held up')`
          ${established('sackOK')}
          write 4000
          > . 1:4001 by 1000
    200   > . 3001:4001
          ${each([500, 1100, 2300, 4700], (time) => `${time} > . 1:1001`)}
    4800  < . 1 ack 1001 sack 2001:3001
          > . 1001:2001
          > . 3001:4001
          info rtt 100`;

  trace('sends small segments again as one, and only what is unacknowledged')`
         ${established()}
         write 100
         > . 1:101
         write 100
         > . 101:201
    100  < . 1 ack 51
    400  > . 51:201`;
});

describe('the user timeout (MUST-21)', () => {
  trace('ends a connection whose data stays unacknowledged')`
          ${established()}
          setUserTimeout 1000
    5000  write 10
          > . 1:11
    5300  > . 1:11
    5500  < . 1:11 ack 1
          > . 11 ack 11
    5900  > . 1:11 ack 11
    6000  > R. 11 ack 11
          write 1 -> ETIMEDOUT`;

  trace('counts from the last progress')`
          ${established()}
          setUserTimeout 250
          write 2000
          > . 1:2001 by 1000
    100   < . 1 ack 1001
    350   > R. 2001`;

  trace('applies to data that is already waiting')`
         ${established()}
         write 10
         > . 1:11
    100  setUserTimeout 200
    200  > R. 11`;

  trace('bounds a closed window, although the peer answers')`
          ${established('win 0')}
          setUserTimeout 1000
          write 10
    300   > . 0
          < . 1 win 0
    900   > . 0
          < . 1 win 0
    1000  > R. 1
          read 1 -> ETIMEDOUT`;
});

describe('keep-alive', () => {
  const watched = `
    ${established()}
    setKeepAlive {"idle":5000,"interval":1000,"count":3}`;

  trace("is on at first, with Go's times")`
    listen
    < S 0
    > S. 0 ack 1
    < . 1 ack 1
    accept
    read 1 ...
    ${each(range(1, 9), (n) => `${15_000 * n} > . 0 ack 1`)}
    150_000 > R. 1
    read -> ETIMEDOUT`;

  trace('can be turned off (MUST-24)')`
    ${established()}
    86_400_000 state ESTABLISHED`;

  trace('waits for silence (MUST-26, MUST-27)')`
           ${watched}
    4000   < . 1:11
           > . 1 ack 11
    9000   > . 0 ack 11
    9100   < . 11
    14100  > . 0 ack 11`;

  trace('bears with lost probes, and counts anew after an answer (MUST-29)')`
           ${watched}
           ${each([5000, 6000, 7000], (time) => `${time} > . 0`)}
    7500   < . 1
           ${each([12_500, 13_500, 14_500], (time) => `${time} > . 0`)}
    15500  > R. 1`;

  trace('leaves a connection with data in flight to the retransmission timer (MUST-26)')`
    ${watched}
    write 10
    > . 1:11
    ${each([300, 900, 2100, 4500, 9300, 18_900], (time) => `${time} > . 1:11`)}`;

  trace('finds a peer that has restarted')`
          ${watched}
          read 1 ...
    5000  > . 0
          < R 1
          read -> ECONNRESET`;

  trace('watches a half-closed connection')`
          ${watched}
          closeWrite
          > F. 1
          < . 1 ack 2
          ${each([5000, 6000, 7000], (time) => `${time} > . 1`)}
    8000  > R. 2`;
});
