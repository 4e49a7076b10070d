// What the path does to a connection: ICMP errors, a smaller MTU, a black hole, a full link, and a
// link that cuts segments itself.
import { describe } from 'vitest';
import { computed, each, established, trace } from './trace/index.js';

const ERRORS = [
  ['unreachable', 'EHOSTUNREACH'],
  ['expired', 'EHOSTUNREACH'],
  ['problem', 'EPROTO'],
  ['refused', 'ECONNREFUSED'],
];

describe('an ICMP error', () => {
  for (const [error, code] of ERRORS) {
    trace(`'${error}' ends a dial at once (RFC 5461 4.1)`)`
      dial ...
      > S 0
      icmp ${error} 0
      dial -> ${code}`;

    trace(`'${error}' is shown, and only explains a later timeout (MUST-47, MUST-54, MUST-56)`)`
           ${established()}
           setUserTimeout 200
           write 10
           > . 1:11
           icmp ${error} 1
           info state ESTABLISHED softError ${code}
      200  > R. 11
           read 1 -> ${code}`;
  }

  trace('is forgotten when the peer acknowledges data')`
    ${established()}
    write 10
    > . 1:11
    icmp unreachable 1
    < . 1 ack 11
    info softError null`;

  trace('is ignored unless it quotes what is in flight (RFC 5927 4.1)')`
    ${established()}
    write 2000
    > . 1:2001 by 1000
    < . 1 ack 1001
    icmp refused 1
    icmp refused 2002
    icmp tooBig 1 1280
    counted tcpBadIcmp 3
    info softError null`;

  trace('that asks us to slow down is ignored (MUST-55)', { family: 4 })`
    ${established()}
    write 10
    > . 1:11
    icmp quench 1
    info softError null congestionWindow 10000`;

  computed('of our own ends a dial to a neighbour that is silent', async (t) => {
    await t.play('0');
    t.stack.neighbours.delete({ interface: 'eth0', ip: t.them });
    await t.play(`
            dial ...
      3000  dial -> EHOSTUNREACH`);
  });
});

const opened = `
  -100 listen
       < S 0 mss 1440 sackOK
       > S. 0 ack 1
  0    < . 1 ack 1
       accept
       setKeepAlive false`;

describe.each([
  { family: 4, fits: 1260 },
  { family: 6, fits: 1240 },
] as const)('a smaller path MTU over IPv$family', ({ family, fits }) => {
  const lowered = `
        ${opened}
        write 4320
        > . 1:4321 by 1440
    10  icmp tooBig 1 1300
        > . 1:4321 by ${fits}`;

  trace('has what is in flight sent again at once, once, and is no congestion', { family })`
         ${lowered}
         icmp tooBig 1441 1300
         icmp tooBig 2881 1400
    110  < . 1 ack 4321
         info mss ${fits} slowStartThreshold Infinity congestionWindow 14400`;

  trace('serves the next connection too', { family })`
    ${lowered}
    @2 < S 0 mss 1440
    @2 > S. 0 ack 1
    @2 < . 1 ack 1
    accept
    @2 info mss ${fits}`;

  trace('is forgotten after ten minutes (RFC 1191 6.3)', { family })`
             ${lowered}
    110      < . 1 ack 4321
    600_100  write 2880
             > . 4321:7201 by 1440`;
});

describe('a black hole (RFC 2923 2.1)', () => {
  const fallen = `
          ${opened}
          write 1440
          ${each([0, 300, 600, 1200], (time) => `${time} > . 1:1441`)}
    2400  > . 1:1025`;

  trace('is suspected at the third timeout, and smaller segments get through')`
          ${fallen}
    2500  < . 1 ack 1025
          > . 1025:1441
          counted tcpBlackHoles 1`;

  trace('that swallows those too gets smaller ones')`
          ${fallen}
    4800  > . 1:1025
    9600  > . 1:513`;

  trace('may have been an outage, so full segments are tried again')`
            ${fallen}
    2500    < . 1 ack 1025
            > . 1025:1441
    2600    < . 1 ack 1441
    40_000  write 10
            > . 1441:1451
            info mss 1440`;

  trace('is not suspected of taking small segments')`
    ${opened}
    write 100
    ${each([0, 300, 600, 1200, 2400, 4800], (time) => `${time} > . 1:101`)}
    info mss 1440`;
});

computed(
  'a connection keeps its address when the routes come to prefer another (MUST-45)',
  { family: 4 },
  async (t) => {
    await t.play('dial ...\n > S 0\n < S. 0 ack 1\n > . 1\n dial -> ok');
    t.stack.addresses.add('eth0', '10.0.0.3/31');
    await t.play('write 10\n > . 1:11');
  },
);

describe('a full link', () => {
  trace('holds data back until there is room, and loses none')`
        ${established()}
        link 2
        write 5000 &
        close
        > . 1:2001 by 1000
    10  link 1
        > . 2001:3001
    20  link Infinity
        > . 3001:4001
        > F. 4001:5001`;

  trace('holds back an ACK, which then covers all')`
        ${established()}
        link 0
        < . 1:3001 by 1000
    10  link Infinity
        > . 1 ack 3001`;

  trace('holds back a SYN and a SYN-ACK')`
        listen
        link 0
        < S 0
        @2 dial ...
    10  link Infinity
        > S. 0 ack 1
        @2 > S 0`;

  trace('for longer than the user timeout ends the connection')`
          ${established()}
          setUserTimeout 1000
          link 0
          write 10
          read 1 ...
    1000  read -> ETIMEDOUT
          link Infinity
          > R. 1`;

  trace('holds back a retransmission')`
         ${established()}
         write 10
         > . 1:11
         link 0
    350  link Infinity
         > . 1:11`;

  trace('queues a reset, which nobody would send again')`
        ${established()}
        link 0
        setLinger 0
        close
    10  link Infinity
        > R. 1`;

  trace('queues the last ACK of a connection')`
        ${established()}
        close
        > F. 1
        link 0
        < F. 1 ack 2
    10  link Infinity
        > . 2 ack 2`;

  trace('serves its connections in turn, whichever hears from its peer first')`
    ${established()}
    @2 < S 0 mss 1000
    @2 > S. 0 ack 1
    @2 < . 1 ack 1
    accept
    link 0
    write 3000
    @2 write 3000
    +1 link 1
    > . 1:1001
    +1 < . 1 ack 1001 &
    link 1
    @2 > . 1:1001
    +1 link 1
    > . 1001:2001`;
});

describe('a link that cuts segments itself', () => {
  const offloads = true;

  trace('gets a window in one packet, and a lone segment as it is', { offloads })`
         ${established('ts')}
         write 10500
         > . 1:10001 tso 1000
    100  < . 1 ack 10001
         > P. 10001:10501`;

  trace('gets the FIN on the packet', { offloads })`
    ${established()}
    write 2500 &
    close
    > FP. 1:2501 tso 1000`;

  trace('gets no more than an IP packet holds', { offloads })`
         ${established('ws 7')}
         setWriteBuffer 1000000
         write 150000
         > . 1:10001 tso 1000
    100  < . 1 ack 10001
         > . 10001:30001 tso 1000
    200  < . 1 ack 30001
         > . 30001:70001 tso 1000
    300  < . 1 ack 70001
         > . 70001:135001 tso 1000
         > . 135001:150001 tso 1000`;

  trace('sends again only the part of a packet that was lost', { offloads })`
         ${established('sackOK')}
         write 10000
         > . 1:10001 tso 1000
    100  < . 1 ack 2001 sack 5001:10001
         > . 2001:5001 tso 1000
         info retransmits 3`;

  trace('sends CWR in a segment of its own', { offloads })`
         ${established('ecn')}
         write 20000
         > . 1:10001 tso 1000 ect
    100  < .E 1 ack 10001
         > .W 10001:11001 ect
         > . 11001:17001 tso 1000 ect`;

  trace('may hand over many segments as one, which is acknowledged at once', { offloads })`
    ${established()}
    < . 1:60001
    > . 1 ack 60001
    info receiveQueue 60000`;
});
