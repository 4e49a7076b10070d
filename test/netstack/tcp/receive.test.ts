// What a connection accepts (RFC 9293 3.10.7.4, RFC 5961), and when it acknowledges.
import { describe } from 'vitest';
import { each, established, range, trace } from './trace/index.js';

/** Gets past the 16 acknowledgements that a new connection does not delay. RCV.NXT is 16001. */
const settled = (offers = '') => `
  ${established(offers)}
  ${each(range(1, 15_001, 1000), (seq) => `< . ${seq}:${seq + 1000}\n > . 1 ack ${seq + 1000}`)}
  read 16000`;

describe('acknowledgements', () => {
  trace('wait 40 ms after the first small segment (MUST-40)')`
        ${settled()}
    100 < . 16001:16011
    130 < . 16011:16021
    140 > . 1 ack 16021
    999`;

  trace('go out for every second full segment (SHLD-19)')`
        ${settled()}
        < . 16001:17001
        < . 17001:18001
        > . 1 ack 18001
    10  < . 18001:19001
    50  > . 1 ack 19001`;

  trace('ride on a reply')`
        ${settled()}
        < . 16001:16011
    10  write 5
        > . 1:6 ack 16011
    200`;

  trace('cover a whole batch at once (MUST-58, MUST-59)')`
    ${established()}
    < . 1:7001 by 1000 &
    < . 7001:8001
    > . 1 ack 8001`;

  trace('go out at once for each segment beyond a gap, and into it (RFC 5681 4.2)')`
    ${settled()}
    < . 18001:20001 by 1000 &
    < . 20001:21001
    > . 1 ack 16001
    > . 1 ack 16001
    > . 1 ack 16001
    < . 16001:17001
    > . 1 ack 17001
    < . 17001:18001
    > . 1 ack 21001
    read 5000`;

  trace('go out at once for a FIN')`
    ${settled()}
    < F. 16001
    > . 1 ack 16002`;

  trace('are not acknowledged')`
    ${established()}
    < . 1 ack 1
    < . 500 ack 1
    1000`;

  trace('answer a keep-alive probe, with or without a byte')`
          ${established()}
          < . 0
          > . 1 ack 1
    1000  < . 0:1
          > . 1 ack 1
          info bytesReceived 0`;
});

describe('data', () => {
  trace('reaches a waiting read with no PSH, and the rest waits for the next')`
    ${established()}
    read 4 ...
    < . 1:11
    > . 1 ack 11
    read -> 4
    read 100 -> 6`;

  trace('is put in order, whatever overlaps')`
    ${established()}
    read 1000 ...
    ${each(['301:401', '101:201', '151:351', '501:601', '451:651'], (data) => `< . ${data}\n > . 1 ack 1`)}
    < . 1:121
    > . 1 ack 401
    read -> 400
    < . 381:461
    > . 1 ack 651
    read 1000 -> 250`;

  trace('is taken from where it is new')`
    ${established()}
    < . 1:101
    > . 1 ack 101
    < . 51:151
    > . 1 ack 151
    < . 1:51
    > . 1 ack 151
    read 1000 -> 150`;

  trace('is cut at the right edge of the window, and its FIN with it')`
    ${established()}
    < . 1:65001 by 13000 &
    < F. 65001:66001
    > . 1 ack 65536 win 0
    state ESTABLISHED
    info receiveQueue 65535`;

  trace('beyond the window is answered and dropped')`
    ${established()}
    < . 65536:65546
    > . 1 ack 1
    < . 2000000000:2000000010
    > . 1 ack 1
    counted tcpOutOfWindow 2`;

  trace('with no ACK is dropped')`
    ${established()}
    < P 1:11
    100 info bytesReceived 0`;

  trace('with an old acknowledgement is taken, and its window is not')`
    ${established()}
    write 100
    > . 1:101
    < . 1 ack 101 win 5000
    < . 1:11 ack 1 win 9000
    > . 101 ack 11
    info sendWindow 5000
    read 10`;

  trace('is acknowledged and dropped after closeRead')`
    ${established()}
    < . 1:11
    > . 1 ack 11
    closeRead
    read 10 -> EOF
    < . 1011:2011
    > . 1 ack 11
    < . 11:1011
    > . 1 ack 2011 win 65535
    info receiveQueue 0
    close
    > F. 1 ack 2011`;
});

describe('urgent data', () => {
  trace('stays in the stream, and the program can ask how far it reaches (MUST-30, 31, 33, 62)')`
    ${established()}
    < .U 1:11 urg 30
    > . 1 ack 11
    info urgent 30
    < .U 11:21 urg 5
    > . 1 ack 21
    info urgent 30
    < .U 21:31 urg 60000
    > . 1 ack 31
    read 25
    info urgent 59995`;

  trace('is ignored after the FIN')`
    ${established()}
    < F. 1
    > . 1 ack 2
    < .U 2 urg 5
    info urgent 0`;

  trace('has no pointer without the flag')`
    ${established()}
    < . 1:11 urg 5
    > . 1 ack 11
    info urgent 0`;
});

/** Each synchronized state, with SND.NXT and RCV.NXT. */
const STATES: [string, string, number, number][] = [
  ['ESTABLISHED', '', 1, 1],
  ['FIN-WAIT-1', 'closeWrite\n > F. 1', 2, 1],
  ['FIN-WAIT-2', 'closeWrite\n > F. 1\n < . 1 ack 2', 2, 1],
  ['CLOSE-WAIT', '< F. 1\n > . 1 ack 2', 1, 2],
  ['CLOSING', 'closeWrite\n > F. 1\n < F. 1\n > . 2 ack 2', 2, 2],
  ['LAST-ACK', '< F. 1\n > . 1 ack 2\n closeWrite\n > F. 1 ack 2', 2, 2],
];

describe.each(STATES)('in %s', (state, steps, sendNext, next) => {
  const entered = `${established()}\n ${steps}`;
  const answered = `> . ${sendNext} ack ${next}\n state ${state}`;

  trace('a reset with the exact number ends the connection (MUST-12)')`
    ${entered}
    < R ${next}
    state CLOSED
    write 1 -> ${state === 'CLOSE-WAIT' ? 'EPIPE' : 'ECONNRESET'}
    read 1 -> ${next === 2 ? 'EOF' : 'ECONNRESET'}
    memory 0`;

  trace('a reset outside the window is ignored, and one inside challenged (RFC 5961 3.2)')`
    ${entered}
    < R -1
    < R 70000
    < R. ${next + 1000} ack 1
    ${answered}`;

  trace('a SYN is challenged (RFC 5961 4.2)')`
    ${entered}
    < S ${next}
    ${answered}`;

  trace('a segment outside the window is answered')`
    ${entered}
    < . 70000 ack ${sendNext}
    ${answered}
    < F. 70000:70010 ack ${sendNext}
    ${answered}`;

  trace('an ACK of what was never sent is answered, and its data dropped')`
    ${entered}
    < . ${next}:${next + 10} ack ${sendNext + 1}
    ${answered}
    info bytesReceived 0`;
});

describe('segments that may be forged (RFC 5961)', () => {
  trace('are challenged twice a second, for each connection apart')`
         ${established()}
         @2 < S 0
         @2 > S. 0 ack 1
         @2 < . 1 ack 1
         < R 5
         > . 1 ack 1
    499  < S 90000
         @2 < R 5
         @2 > . 1 ack 1
    500  < S 90000
         > . 1 ack 1
         counted tcpChallenged 4 tcpChallengeAcks 3`;

  trace('include data whose ACK is older than the largest window (5.2)')`
    ${established('win 2000')}
    ${each([1, 2001], (seq) => `write 2000\n > . ${seq}:${seq + 2000} by 1000\n < . 1 ack ${seq + 2000}`)}
    < . 1:11 ack 2000
    > . 4001 ack 1
    < . 1:11 ack 2001
    > . 4001 ack 11`;

  trace('do not keep a restarted peer from resetting the connection')`
    ${established()}
    read 1 ...
    < S 777000
    > . 1 ack 1
    < R 1
    read -> ECONNRESET`;

  trace("do not include a reset with the FIN's own number, which some peers send")`
    ${established()}
    < F. 1
    > . 1 ack 2
    < R 1
    state CLOSED`;
});

describe('a reset', () => {
  trace('may carry data, and leaves what came before it to be read')`
    ${established()}
    < . 1:11
    > . 1 ack 11
    < R 11:31
    read 100 -> 10
    read 100 -> ECONNRESET
    memory 0`;

  trace('fails a waiting write, and stops every timer')`
    ${established('win 1000')}
    write 200000 ...
    > . 1:1001
    < R 1
    write -> ECONNRESET
    memory 0
    1_000_000`;
});
