// Flow control in both directions (RFC 9293 3.8.6): silly windows, closed windows, and Nagle.
import { describe } from 'vitest';
import { each, established, range, trace } from './trace/index.js';

describe('the window that we offer', () => {
  const full = `
    ${established()}
    < . 1:65001 by 1000 &
    < . 65001:65536
    > . 1 ack 65536 win 0`;

  trace('keeps its right edge while the program does not read')`
    ${established()}
    < . 1:1001
    > . 1 ack 1001 win 64535
    < . 1001:1501
    > . 1 ack 1501 win 64035`;

  trace('opens unprompted when the program has drained it')`
          ${full}
    5000  read 65535
          > . 1 ack 65536 win 65535`;

  trace('opens by no less than a segment (MUST-39)')`
    ${full}
    read 999
    < . 65536:65537
    > . 1 ack 65536 win 0
    read 1
    > . 1 ack 65536 win 1000`;

  trace('when closed, answers each probe for as long as they come')`
    ${full}
    ${each(range(1, 30), (n) => `+60_000 < . ${n % 2 ? '65535' : '65536:65537'}\n > . 1 ack 65536 win 0`)}
    info receiveQueue 65535`;

  trace('when closed, still lets in acknowledgements, urgent pointers and resets (MUST-66)')`
    ${full}
    write 10
    > . 1:11 ack 65536 win 0
    < .U 65536:65537 ack 11 urg 1
    > . 11 ack 65536 win 0
    info sendQueue 0 urgent 65536
    < R 65536
    state CLOSED`;

  trace('is not taken back when the program asks for a smaller buffer (SHLD-14)')`
    ${established()}
    setReadBuffer 4000
    < . 1:1001
    > . 1 ack 1001 win 64535
    read 1000
    < . 1001:64001 by 1000 &
    < . 64001:65001
    > . 1 ack 65001 win 535
    read 64000
    > . 1 ack 65001 win 4000`;
});

describe('the window that the peer offers', () => {
  trace('bounds what is in flight')`
         ${established('win 2000')}
         write 5000
         > . 1:2001 by 1000
    100  < . 1 ack 1001
         > . 2001:3001
         < . 1 ack 1001 win 4000
         > . 3001:5001 by 1000`;

  trace('is unsigned (MUST-1)')`
    ${established('win 65535')}
    info sendWindow 65535`;

  trace('is not taken from a segment that a later one has overtaken (SND.WL1)')`
    ${established()}
    < . 11:21 win 8000
    > . 1 ack 1
    < . 1:11 win 0
    > . 1 ack 21
    info sendWindow 8000`;

  trace('is not filled with a sliver until a timeout has passed (MUST-38)')`
         ${established('win 2500')}
         write 5000
         > . 1:2001 by 1000
    100  < . 1 ack 2001 win 500
    400  > . 2001:2501`;

  trace('is filled at once if it is half of the largest so far')`
         ${established('win 600')}
         write 2000
         > . 1:601
    100  < . 1 ack 601 win 300
         > . 601:901`;

  trace('takes a small segment that is all there is')`
    ${established()}
    < . 1 win 100
    write 100
    > P. 1:101`;
});

describe('a window that the peer has closed', () => {
  const closed = `
    ${established()}
    < . 1 win 0
    write 2000`;

  trace('is probed after one timeout, then ever later (MUST-35, MUST-36, SHLD-29, SHLD-30)')`
          ${closed}
    300   > . 0 ack 1
    900   > . 0 ack 1
          < . 1 win 0
    2100  > . 0 ack 1
    2200  < . 1 win 5000
          > . 1:2001 by 1000
          info congestionWindow 10000 rto 300 retransmits 0`;

  trace('is not probed while there is nothing to send')`
    ${established('win 0')}
    100_000`;

  trace('may stay closed for as long as the peer answers (MUST-37)')`
    ${closed}
    ${each(range(0, 40), (n) => `+${Math.min(300 * 2 ** n, 60_000)} > . 0\n < . 1 win 0`)}
    state ESTABLISHED`;

  trace('fails the connection after 15 minutes with no answer')`
    ${closed}
    ${each(range(0, 20), (n) => `+${Math.min(300 * 2 ** n, 60_000)} > . 0`)}
    900_000 > R. 1
    read 1 -> ETIMEDOUT`;

  trace('and opens by a sliver is used within one timeout, however long it was closed')`
          ${closed}
          ${each([300, 900, 2100, 4500], (time) => `${time} > . 0\n < . 1 win 0`)}
    4600  < . 1 win 200
    4800  > . 1:201`;

  trace('gets the FIN, which needs no room')`
         ${established('win 0')}
         closeWrite
         > F. 1
    100  < . 1 ack 1 win 0
    300  > F. 1`;
});

describe('a window that the peer takes back (MUST-34)', () => {
  trace('gets no new data, and old data only as far as it reaches (SHLD-15, SHLD-16)')`
         ${established('win 4000')}
         write 6000
         > . 1:4001 by 1000
    100  < . 1 ack 1001 win 500
    400  > . 1001:1501
    500  < . 1 ack 1501 win 9000
         > . 1501:2501`;

  trace('to nothing is probed, and is no sign of congestion (SHLD-17)')`
          ${established('sackOK')}
          write 3000
          > . 1:3001 by 1000
    100   < . 1 ack 1001 win 0
    400   > . 1000
          < . 1 ack 1001 win 0
          ${each(range(1, 20), (n) => `+${Math.min(300 * 2 ** n, 120_000)} > . 1000\n < . 1 ack 1001`)}
    +100  < . 1 ack 1001 win 9000
          > . 1001:3001 by 1000
          info slowStartThreshold Infinity`;

  trace('gets acknowledgements with a number that it will accept')`
    ${established()}
    write 3000
    > . 1:3001 by 1000
    < . 1:11 ack 1001 win 0
    > . 1001 ack 11`;
});

describe('small writes', () => {
  trace('go out at once, and the last segment of each is pushed (MUST-17, MUST-61)')`
    ${established()}
    write 10
    > P. 1:11
    write 1010
    > . 11:1011
    > P. 1011:1021`;

  trace('of one batch share a segment')`
    ${established()}
    write 10 &
    write 20 &
    write 30
    > P. 1:61`;

  trace("wait for an acknowledgement or a full segment with Nagle's algorithm (SHLD-7)")`
         ${established()}
         setNoDelay false
         write 10
         > . 1:11
         write 600
         write 600
         > . 11:1011
    100  < . 1 ack 11
    110  < . 1 ack 1011
         > . 1011:1211`;

  trace('that wait are let go by setNoDelay, and by a FIN')`
    ${established()}
    setNoDelay false
    write 10
    > . 1:11
    write 10
    setNoDelay true
    > . 11:21
    setNoDelay false
    write 10
    closeWrite
    > F. 21:31`;
});
