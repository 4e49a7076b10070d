// The states of closing (RFC 9293 3.6), TIME-WAIT and its reuse, and connections that nobody owns.
import { describe, expect } from 'vitest';
import { computed, each, established, range, trace } from './trace/index.js';

describe('closing first', () => {
  trace('passes through FIN-WAIT-1, FIN-WAIT-2 and TIME-WAIT (MUST-13)')`
             ${established()}
             close
             > F. 1 ack 1
             state FIN-WAIT-1
    100      < . 1 ack 2
             state FIN-WAIT-2
    200      < F. 1 ack 2
             > . 2 ack 2
    +59_999  state TIME-WAIT
    +1       state CLOSED
             memory 0
             < F. 1 ack 2
             > R 2`;

  trace('goes straight to TIME-WAIT at a FIN that acknowledges ours')`
    ${established()}
    close
    > F. 1 ack 1
    < F. 1 ack 2
    > . 2 ack 2
    state TIME-WAIT`;

  trace('puts the FIN on the last data, and sends both again')`
         ${established()}
         write 10 &
         close
         > FP. 1:11
    300  > FP. 1:11
    400  < . 1 ack 11
         state FIN-WAIT-1
    1000 > F. 11
    1100 < . 1 ack 12
         state FIN-WAIT-2`;

  trace('keeps the FIN behind data that the window holds back')`
         ${established('win 1000')}
         write 1500 &
         close
         > . 1:1001
    100  < . 1 ack 1001
         > F. 1001:1501`;

  trace('still receives after closeWrite, for as long as the peer likes')`
             ${established()}
             closeWrite
             > F. 1 ack 1
             write 1 -> EPIPE
             < . 1:11 ack 2
             > . 2 ack 11
    600_000  < F. 11:21 ack 2
             > . 2 ack 22
             read 100 -> 20
             read 100 -> EOF`;

  trace('takes the FIN of a simultaneous close through CLOSING')`
    ${established()}
    close
    > F. 1 ack 1
    < F. 1 ack 1
    > . 2 ack 2
    state CLOSING
    < . 2 ack 2
    state TIME-WAIT`;

  trace('sends data and FIN from CLOSING when the peer was first, and sends them again')`
         ${established()}
         write 10 &
         close &
         < F. 1 ack 1
         > F. 1:11 ack 2
         state CLOSING
    300  > F. 1:11 ack 2
    400  < . 2 ack 12
         state TIME-WAIT`;

  trace('sends from CLOSING what a closed window held back, and a lost FIN again')`
         ${established('win 0')}
         write 10
         close
         < F. 1 ack 1
         > . 1 ack 2
         state CLOSING
    100  < . 2 ack 1 win 5000
         > F. 1:11 ack 2
    200  < . 2 ack 11
         state CLOSING
    500  > F. 11 ack 2
    600  < . 2 ack 12
         state TIME-WAIT`;
});

describe('closing second', () => {
  trace('passes through CLOSE-WAIT and LAST-ACK, and needs no TIME-WAIT')`
         ${established()}
         read 10 ...
         < F. 1 ack 1
         > . 1 ack 2
         read -> EOF
         state CLOSE-WAIT
         write 10
         > . 1:11 ack 2
    100  < . 2 ack 11
         close
         > F. 11 ack 2
         state LAST-ACK
    400  > F. 11 ack 2
    500  < . 2 ack 12
         state CLOSED
         memory 0`;

  trace('acknowledges a FIN that comes again')`
    ${established()}
    < F. 1:11 ack 1
    > . 1 ack 12
    < F. 1:11 ack 1
    > . 1 ack 12
    < F. 11 ack 1
    > . 1 ack 12
    read 100 -> 10`;

  trace('ignores data after the FIN')`
    ${established()}
    < F. 1:11 ack 1
    > . 1 ack 12
    < . 12:22 ack 1
    > . 1 ack 12
    < F. 30:40 ack 1
    > . 1 ack 12
    read 100 -> 10
    read 100 -> EOF`;

  trace('keeps a FIN that came early until the data before it is there')`
    ${established()}
    < F. 11:21 ack 1
    > . 1 ack 1
    state ESTABLISHED
    < . 1:11 ack 1
    > . 1 ack 22
    state CLOSE-WAIT
    read 100 -> 20
    read 100 -> EOF`;

  trace('ignores a FIN with no ACK')`
    ${established()}
    < F 1
    state ESTABLISHED`;

  trace('keeps unread data after the connection has ended')`
    ${established()}
    closeWrite
    > F. 1
    < F. 1:2001 ack 2
    > . 2 ack 2002
    70_000 read 1500
    read 1500 -> 500
    read 1500 -> EOF
    memory 0`;
});

describe('TIME-WAIT', () => {
  const waiting = (ts = false) => `
    ${established(ts ? 'ts' : '')}
    close
    > F. 1 ack 1
    < F. 1 ack 2 ${ts ? 'ts 50 0' : ''}
    > . 2 ack 2`;

  trace('acknowledges a repeated FIN, and starts again')`
            ${waiting(true)}
    30_000  < F. 1 ack 2 ts 50 0
            > . 2 ack 2 ts 30000 50
    89_999  state TIME-WAIT
    90_000  state CLOSED`;

  trace('ignores a bare ACK, and answers other segments twice a second, without starting again')`
            ${waiting()}
            < . 2 ack 2
    1000    < . 90000:90010 ack 2
            > . 2 ack 2
    1499    < . 90000:90010 ack 2
    1500    < F. 7 ack 2
            > . 2 ack 2
    60_000  state CLOSED`;

  trace('ends at a reset with the exact number only')`
    ${waiting()}
    < R 3
    state TIME-WAIT
    < R 2
    state CLOSED`;

  describe.each([
    ['a later timestamp', true, 'S -500 ts 51 0', true],
    ['the same timestamp and a later number', true, 'S 2 ts 50 0', true],
    ['the same timestamp and the number of the FIN', true, 'S 1 ts 50 0', false],
    ['an earlier timestamp and a later number', true, 'S 500 ts 49 0', false],
    ['no timestamp any more, and a later number', true, 'S 2', true],
    ['no timestamp any more, and an earlier number', true, 'S 0', false],
    ['a timestamp for the first time', false, 'S -500 ts 1 0', true],
    ['a later number', false, 'S 2', true],
    ['the number of the FIN', false, 'S 1', false],
    ['a FIN', false, 'SF 500', false],
  ])('at a SYN with %s (RFC 6191 2)', (_, ts, syn, honoured) => {
    computed(honoured ? 'gives way' : 'stays', async (t) => {
      await t.play(`${waiting(ts)}\n 1000 < ${syn}`);
      const [answer] = t.take();
      expect(answer.flags).toBe(honoured ? 'S.' : '.');
      // RFC 9293 3.6.1: the new connection starts beyond the old one's numbers.
      if (honoured) expect(answer.seq).toBeGreaterThan(2);
      await t.play(`state ${honoured ? 'SYN-RECEIVED' : 'TIME-WAIT'}`);
    });
  });

  trace('stays when nobody listens any more')`
    ${waiting()}
    unlisten
    < S 500
    > . 2 ack 2`;

  trace('gives its ports to a dial after a second, if timestamps keep the two apart')`
          ${waiting(true)}
          unlisten
    999   dial 80 -> EADDRINUSE
    1000  dial 80 ...
          > S * ts 1000 0`;

  trace('keeps its ports from a dial if there were no timestamps')`
            ${waiting()}
            unlisten
    59_999  dial 80 -> EADDRINUSE
    60_000  dial 80 ...
            > S *`;

  trace('does not keep a new listener from the port')`
    ${waiting()}
    unlisten
    listen`;
});

describe('a connection that the program has closed', () => {
  trace('is reset if data was left unread (RFC 2525 2.17)')`
    ${established()}
    < . 1:11 ack 1
    > . 1 ack 11
    read 1
    close
    > R. 1 ack 11
    memory 0`;

  trace('is reset by new data, but not by old (RFC 9293 3.6.1)')`
    ${established()}
    < . 1:11 ack 1
    > . 1 ack 11
    read 10
    close
    > F. 1 ack 11
    < . 1:11 ack 2
    > . 2 ack 11
    < . 11:12 ack 2
    > R. 2 ack 11
    state CLOSED`;

  trace('waits a minute for the FIN, and sends no reset that could cost the peer unread data')`
            ${established()}
            close
            > F. 1
    100     < . 1 ack 2
    60_099  state FIN-WAIT-2
    60_100  state CLOSED
            memory 0`;

  trace('counts that minute from close, if closeWrite came before')`
             ${established()}
             closeWrite
             > F. 1
             < . 1 ack 2
    100_000  close
    159_999  state FIN-WAIT-2
    160_000  state CLOSED`;

  trace('probes a closed window, but for two minutes only (RFC 6429)')`
             ${established('win 0')}
             write 10
             close
             ${each(
               range(1, 8),
               (n) => `
               ${300 * (2 ** n - 1)} > . 0 ack 1
               < . 1 ack 1 win 0`,
             )}
    120_000  > R. 1 ack 1
             counted tcpOrphansReset 1
             memory 0`;

  trace('sends its FIN to a silent peer for two minutes')`
             ${established()}
             close
             ${each(range(0, 8), (n) => `${300 * (2 ** n - 1)} > F. 1`)}
    120_000  > R. 2
             memory 0`;

  trace('counts those minutes from close, however long the peer was silent before')`
             ${established()}
             write 10
             ${each(range(0, 9), (n) => `${300 * (2 ** n - 1)} > . 1:11`)}
    200_000  close
             > F. 11
    273_300  > F. 1:11
    320_000  > R. 12
             memory 0`;

  trace('goes on for as long as the peer takes data')`
    ${established('win 1000')}
    write 4000 &
    close
    > . 1:1001
    ${each(
      [1001, 2001],
      (ack) => `
      +100 < . 1 ack ${ack} win 0
      ${each(range(0, 7), (n) => `+${300 * 2 ** n} > . ${ack - 1}`)}
      +1000 < . 1 ack ${ack} win 1000
      > . ${ack}:${ack + 1000}`,
    )}
    state FIN-WAIT-1`;
});

describe('linger', () => {
  trace('of 0 resets at once, and drops what is unsent')`
    ${established('win 1000')}
    write 3000
    > . 1:1001
    setLinger 0
    close
    > R. 1001 ack 1
    memory 0`;

  trace('of a second resets what is not delivered by then')`
          ${established()}
          setLinger 1
          write 10 &
          close
          > F. 1:11
    300   > F. 1:11
    900   > F. 1:11
    1000  > R. 12 ack 1`;

  trace('is satisfied once the peer has everything')`
          ${established()}
          setLinger 1
          write 10 &
          close
          > F. 1:11
    100   < . 1 ack 12
    5000  < F. 1 ack 12
          > . 12 ack 2
          state TIME-WAIT`;
});
