// Finding and repairing losses: RACK-TLP (RFC 8985), PRR (RFC 6937), NewReno (RFC 6582), and
// undoing a needless reduction. The window starts at ten segments, and CUBIC leaves 0.7 of it.
import { describe } from 'vitest';
import { each, established, range, trace } from './trace/index.js';

const sent = (segments: number, offers = 'sackOK', unsent = 0) => `
  ${established(offers)}
  write ${(segments + unsent) * 1000}
  > . 1:${segments * 1000 + 1} by 1000`;

describe('RACK', () => {
  trace('takes a segment for lost at once when three later ones are SACKed')`
         ${sent(5)}
    100  < . 1 sack 1001:2001
         < . 1 sack 1001:3001
         < . 1 sack 1001:4001
         > . 1:1001
         < . 1 sack 1001:5001
    200  < . 1 ack 5001
         info slowStartThreshold 7000 congestionWindow 7000 retransmits 1
         counted tcpRecoveries 1 tcpTimeouts 0`;

  trace('waits a quarter of the least round trip when fewer are (6.2)')`
         ${sent(3)}
    100  < . 1 sack 1001:2001
    125  > . 1:1001`;

  trace('sends nothing again if the segment arrives in that time, and then always waits')`
         ${sent(2)}
    100  < . 1 sack 1001:2001
    124  < . 1 ack 2001
         info slowStartThreshold Infinity
    200  write 5000
         > . 2001:7001 by 1000
    300  < . 1 ack 2001 sack 3001:7001
    325  > . 2001:3001`;

  trace('judges each segment by its own time')`
         ${sent(1)}
    10   write 1000
         > . 1001:2001
    20   write 1000
         > . 2001:3001
    120  < . 1 sack 2001:3001
    125  > . 1:1001
    135  > . 1001:2001`;

  trace('repairs several holes in one round trip, and nothing that is SACKed')`
         ${sent(8)}
    100  < . 1 sack 6001:8001,3001:5001,1001:2001
         > . 1:1001
         > . 2001:3001
         > . 5001:6001
    200  < . 1 ack 8001
         counted tcpRecoveries 1`;

  trace('finds a lost retransmission with no timeout')`
         ${sent(4)}
    100  < . 1 sack 1001:4001
         > . 1:1001
    110  write 1000
         > . 4001:5001
    210  < . 1 sack 1001:5001
         > . 1:1001
         counted tcpTimeouts 0`;

  trace('takes no ACK that is too quick for proof of a retransmission (6.2, step 2)')`
         ${sent(4)}
    50   write 1000
         > . 4001:5001
    100  < . 1 sack 1001:4001
         > . 1:1001
    110  < . 1 ack 4001
    200  < . 1 ack 5001
         info retransmits 1`;

  trace('waits longer after a duplicate report (6.2, step 4)')`
         ${sent(4)}
    100  < . 1 sack 1001:4001
         > . 1:1001
    110  < . 1 ack 4001
    200  < . 1 ack 4001 sack 1:1001
         write 4000
         > . 4001:8001 by 1000
    300  < . 1 ack 4001 sack 5001:8001
    350  > . 4001:5001`;

  trace('repairs a lost segment before a FIN that is SACKed')`
         ${sent(1)}
         closeWrite
         > F. 1001
    100  < . 1 sack 1001:1002
    125  > . 1:1001
    225  < . 1 ack 1002
         state FIN-WAIT-2`;
});

describe('the scoreboard', () => {
  trace('ignores blocks that are empty, backwards, or beyond what was sent')`
         ${sent(4)}
    100  < . 1 sack 2001:2001,4001:1001,1001:4002,900001:905001
    199  info retransmits 0`;

  trace('is not kept for a peer that did not offer SACK')`
         ${sent(4, '')}
    100  < . 1 sack 1001:4001
    300  > . 1:1001`;

  trace('keeps SACKed data until it is acknowledged, for a peer that goes back on it (RFC 2018 8)')`
         ${sent(4)}
    100  < . 1 sack 1001:4001
         > . 1:1001
    200  < . 1 ack 1001
    500  > . 1001:2001
    600  < . 1 ack 2001
         > . 2001:4001 by 1000`;

  trace('counts what is in flight without drift, round after round (RFC 6675)')`
    ${established('sackOK')}
    ${each(
      range(1, 396_001, 4000),
      (seq) => `
      write 4000
      > . ${seq}:${seq + 4000} by 1000
      +100 < . 1 ack ${seq} sack ${seq + 1000}:${seq + 2000}
      < . 1 ack ${seq + 2000}
      < . 1 ack ${seq + 4000}`,
    )}
    write 20000
    > . 400001:410001 by 1000
    info retransmits 0 congestionWindow 10000`;
});

describe('a loss probe', () => {
  trace('sends the last segment again after two round trips, and its SACK shows the rest lost')`
         ${sent(3)}
    200  > . 2001:3001
    300  < . 1 sack 2001:3001
         > . 1:2001 by 1000
         counted tcpLossProbes 1 tcpTimeouts 0`;

  trace('sends new data if there is some, whatever the congestion window')`
         ${sent(10, 'sackOK', 5)}
    200  > . 10001:11001`;

  trace('counts from the last data or ACK')`
         ${sent(3)}
    100  < . 1 ack 1001
    150  write 1000
         > . 3001:4001
    350  > . 3001:4001`;

  trace('waits for a delayed ACK of a lone segment, but no longer than the timeout (7.2)')`
         ${sent(1)}
    300  > . 1:1001
         counted tcpLossProbes 1 tcpTimeouts 0`;

  trace('is sent once, and the retransmission timer starts again (7.3)')`
          ${sent(3)}
    200   > . 2001:3001
    500   > . 1:1001
    1100  > . 1:1001`;

  trace('carries the FIN')`
         ${sent(2)}
         closeWrite
         > F. 2001
    200  > F. 1001:2001`;

  trace('that repaired a loss lowers the window (7.4.2)')`
         ${sent(2)}
    200  > . 1001:2001
    300  < . 1 ack 2001
         write 1000
         > . 2001:3001
         info congestionWindow 10000
    400  < . 1 ack 3001
         info congestionWindow 7000`;

  for (const [sign, ack] of [
    ['a duplicate report', 'sack 1001:2001'],
    ['a duplicate ACK', ''],
  ]) {
    trace(`that ${sign} shows to be needless does not (7.4.2)`)`
           ${sent(2)}
      200  > . 1001:2001
      210  < . 1 ack 2001
      300  < . 1 ack 2001 ${ack}
           write 1000
           > . 2001:3001
      400  < . 1 ack 3001
           info congestionWindow 10000`;
  }

  trace('is not followed by another until the round trip has been measured again (7.3)')`
         ${sent(2)}
    200  > . 1001:2001
    250  < . 1 ack 2001
    450  < . 1 ack 2001 sack 1001:2001
         write 2000
         > . 2001:4001 by 1000
    700  < . 1 ack 4001
         info rtt 118.75
         write 2000
         > . 4001:6001 by 1000
    937.5 > . 5001:6001`;

  trace('that finds the link full is no timeout (7.3)')`
         ${sent(2)}
         link 0
    250  link Infinity
    260  < . 1 ack 2001
         info congestionWindow 10000 retransmits 0`;
});

describe('proportional rate reduction', () => {
  trace('sends one segment for two that arrive, with Reno, and ends at the threshold')`
         ${sent(10, 'sackOK', 30)}
         setCongestionControl "reno"
    100  < . 1 sack 1001:2001   # Two segments have left the network, so two may enter.
         > . 10001:11001
         < . 1 sack 1001:3001
         > . 11001:12001
    101  < . 1 sack 1001:4001   # From here CEIL(delivered * 5 / 12) may have been sent.
         > . 1:1001
         < . 1 sack 1001:5001
         < . 1 sack 1001:6001
         > . 12001:13001
         < . 1 sack 1001:7001
         < . 1 sack 1001:8001
         > . 13001:14001
         < . 1 sack 1001:9001
         < . 1 sack 1001:10001  # The pipe is down to the threshold, and is held there.
    200  < . 1 sack 1001:11001
         > . 14001:15001
         < . 1 sack 1001:12001
         > . 15001:16001
         < . 1 ack 12001
         > . 16001:17001
         info congestionWindow 5000 slowStartThreshold 5000`;

  trace('climbs back no faster than slow start after a burst of losses')`
         ${sent(10)}
    100  < . 1 sack 9001:10001
    125  > . 1:1001
    225  < . 1 ack 1001 sack 9001:10001
         > . 1001:3001 by 1000
    325  < . 1 ack 2001 sack 9001:10001
         > . 3001:5001 by 1000`;
});

describe('a timeout', () => {
  trace('sends one segment, and the rest in slow start (RFC 5681 3.1)')`
         ${sent(8, '')}
    300  > . 1:1001
         info congestionWindow 1000 slowStartThreshold 7000
    400  < . 1 ack 1001
         > . 1001:3001 by 1000
    500  < . 1 ack 3001
         > . 3001:7001 by 1000`;

  trace('lowers the threshold once for one segment')`
         ${sent(8, '')}
    300  > . 1:1001
    900  > . 1:1001
         info slowStartThreshold 7000`;

  trace('passes over what is SACKed, and takes no credit for it')`
         ${sent(10)}
    100  < . 1 sack 1001:6001
         > . 1:1001
    400  > . 1:1001
    500  < . 1 ack 6001
         > . 6001:8001 by 1000`;
});

describe('with no SACK (RFC 6582)', () => {
  const duplicates = (count: number, ack = 1) => each(range(1, count), () => `< . 1 ack ${ack}`);

  trace('the third duplicate ACK brings the retransmission, and the first two new data (RFC 3042)')`
         ${sent(10, '', 10)}
    100  < . 1
         > . 10001:11001
         < . 1
         > . 11001:12001
         < . 1
         > . 1:1001
         info slowStartThreshold 7000`;

  trace('an ACK with data or a new window is no duplicate (RFC 5681 2)')`
         ${sent(5, '')}
    100  ${each([60_000, 61_000, 62_000], (window) => `< . 1 win ${window}`)}
         ${each([1, 2, 3], (seq) => `< . ${seq}:${seq + 1}\n > . 5001 ack ${seq + 1}`)}
    299  info retransmits 0`;

  trace('each partial ACK brings the next retransmission, with one reduction for all')`
         ${sent(10, '')}
    100  ${duplicates(3)}
         > . 1:1001
         ${duplicates(4)}
    200  < . 1 ack 3001
         > . 3001:4001
    300  < . 1 ack 6001
         > . 6001:7001
    400  < . 1 ack 10001
         info congestionWindow 7000 retransmits 3`;

  trace('a partial ACK does so even if most duplicates were lost')`
         ${sent(10, '')}
         setCongestionControl "reno"
    100  ${duplicates(3)}
         > . 1:1001
    200  < . 1 ack 1001
         > . 1001:2001`;

  trace('duplicates that answer the retransmissions of a timeout start no recovery (4)')`
         ${sent(4, '')}
    300  > . 1:1001
    400  < . 1 ack 1001
         > . 1001:3001 by 1000
         < . 1 ack 4001
         write 1000
         > . 4001:5001
    500  ${duplicates(3, 4001)}
         counted tcpRecoveries 0`;

  trace('no number of duplicates makes room for more than was sent (RFC 5681 3.2)')`
         ${sent(4, '')}
    100  ${duplicates(3)}
         > . 1:1001
         ${duplicates(100)}
         write 50000
         > . 4001:5001`;
});

describe('a needless reduction is undone', () => {
  trace('when the ACK after a timeout echoes the first transmission (RFC 3522)')`
         ${sent(4, 'ts')}
    300  > . 1:1001
    310  < . 1 ack 1001 ts 1 0
         info congestionWindow 11000 slowStartThreshold Infinity
         counted tcpSpuriousRecoveries 1
    320  < . 1 ack 4001 ts 1 0`;

  trace('but not when it echoes the retransmission')`
         ${sent(4, 'ts')}
    300  > . 1:1001
    400  < . 1 ack 1001 ts 1 300
         > . 1001:3001 by 1000
         info slowStartThreshold 7000`;

  trace('when every retransmission is reported as a duplicate, and no sooner (RFC 3708)')`
         ${sent(5)}
    100  < . 1 sack 2001:5001
         > . 1:2001 by 1000
    110  < . 1 ack 5001
    200  < . 1 ack 5001 sack 1:1001
         info congestionWindow 7000
         < . 1 ack 5001 sack 1001:2001
         info congestionWindow 10000 slowStartThreshold Infinity`;
});
