// CLOSED, LISTEN, SYN-SENT and SYN-RECEIVED (RFC 9293 3.5 and 3.10.7).
import { describe, expect } from 'vitest';
import { packet, rawPacket, sealed, TCP } from '../ip/packets.js';
import { computed, each, trace } from './trace/index.js';
import { parse } from './trace/segment.js';

describe('a closed port', () => {
  trace('resets a segment with no ACK by acknowledging all of it')`
    < S 0
    > R. 0 ack 1 win 0
    < SF 10:20
    > R. 0 ack 22
    < P 30:35
    > R. 0 ack 35
    counted tcpNoSocket 3 tcpResetsOut 3`;

  trace('resets a segment with an ACK from that number')`
    < . 1:11 ack 77
    > R 77
    < S. 0 ack 99
    > R 99`;

  trace('never answers a reset')`
    < R 1
    < R. 1 ack 5`;
});

describe('LISTEN', () => {
  trace('completes a handshake, and only then has a connection to accept')`
        listen
        accept ...
        < S 0 mss 1000
        > S. 0 ack 1 win 65535
        state SYN-RECEIVED
    80  < . 1 ack 1 win 4000
        accept -> ok
        info state ESTABLISHED rtt 80 sendWindow 4000 mss 1000
        counted tcpPassiveOpens 1`;

  trace('resets an ACK, and ignores a reset and what has no SYN')`
    listen
    < . 1 ack 50
    > R 50
    < S. 0 ack 60
    > R 60
    < R 1
    < R. 1 ack 1
    < SR 0
    < F 1
    < SF 0
    < P 1:11
    state CLOSED`;

  trace('leaves the data of a SYN to be sent again')`
    listen
    < S 0:100
    > S. 0 ack 1
    < . 1:101 ack 1
    > . 1 ack 101
    accept
    read 200 -> 100`;

  computed('drops a segment whose checksum is wrong (MUST-3)', async (t) => {
    await t.play('listen');
    const syn = sealed(t.them, t.us, TCP, t.peer().write(parse('S 0')[0]));
    syn[15] ^= 1;
    t.deliver(rawPacket(t.them, t.us, TCP, syn));
    await t.play('+1 counted tcpChecksum 1');
  });

  computed('ignores a SYN to or from many hosts, or from none (MUST-57, MUST-63)', async (t) => {
    await t.play('listen');
    const syn = t.peer().write(parse('S 0')[0]);
    const v4 = t.setting.family === 4;
    for (const many of v4 ? ['10.0.0.255', '255.255.255.255', '224.0.0.1'] : ['ff02::1']) {
      t.deliver(packet(t.them, many, TCP, syn));
      t.deliver(packet(many, t.us, TCP, syn));
    }
    t.deliver(packet(v4 ? '0.0.0.0' : '::', t.us, TCP, syn));
    await t.play('+1 counted tcpSegmentsOut 0');
    expect(t.stack.sockets()).toHaveLength(1);
  });

  computed('ignores IP options that it does not know (MUST-50)', { family: 4 }, async (t) => {
    await t.play('listen');
    const syn = t.peer().write(parse('S 0')[0]);
    t.deliver(packet(t.them, t.us, TCP, syn, { options: [30, 4, 0, 0] }));
    await t.clock.advance(0);
    await t.play('> S. 0 ack 1');
  });

  trace('may begin on a port from which a dial is under way (MUST-41, MUST-42)')`
    dial 80 ...
    > S 0
    listen
    @2 < S 0
    @2 > S. 0 ack 1
    < S. 0 ack 1
    > . 1 ack 1
    dial -> ok`;
});

describe('SYN-RECEIVED', () => {
  const answered = `
    listen
    < S 0 mss 1000
    > S. 0 ack 1`;

  trace('repeats its SYN-ACK at doubling intervals, and gives up after 63 s')`
            ${answered}
            ${each([1000, 3000, 7000, 15_000, 31_000], (time) => `${time} > S. 0 ack 1`)}
    62_999  state SYN-RECEIVED
    63_000  state CLOSED
            counted tcpHandshakesExpired 1
            memory 0`;

  trace('answers a repeated SYN at once, and then times nothing')`
         ${answered}
    400  < S 0 mss 1000
         > S. 0 ack 1
    450  < . 1 ack 1
         accept
         info rtt null rto 1000`;

  trace('resets an ACK of anything but its SYN, and goes on waiting')`
    ${answered}
    < . 1 ack 0
    > R 0
    < . 1 ack 2
    > R 2
    < . 1 ack 1
    accept`;

  trace('answers a segment outside the window with an ACK')`
    ${answered}
    < . 70000:70010 ack 1
    > . 1 ack 1
    state SYN-RECEIVED`;

  trace('goes back to LISTEN at a reset, and tells the program nothing (MUST-11)')`
    ${answered}
    accept ...
    < R 2
    > . 1 ack 1
    < R 1
    state CLOSED
    < S 500
    > S. * ack 501`;

  trace('goes back to LISTEN at another SYN in the window')`
    ${answered}
    < S 100
    state CLOSED`;

  trace('takes data and a FIN with the last ACK')`
    ${answered}
    < F. 1:11 ack 1
    > . 1 ack 12
    accept
    state CLOSE-WAIT
    read 100 -> 10
    read 100 -> EOF`;

  trace('is completed by data that has overtaken the ACK')`
    ${answered}
    < . 11:21 ack 1
    > . 1 ack 1
    accept
    < . 1:11 ack 1
    > . 1 ack 21
    read 20`;
});

describe('SYN-SENT', () => {
  const dialled = `
    dial ...
    > S 0`;

  trace('completes a handshake')`
        ${dialled}
        state SYN-SENT
    60  < S. 0 ack 1 win 3000 mss 1000
        > . 1 ack 1
        dial -> ok
        info state ESTABLISHED rtt 60 sendWindow 3000
        counted tcpActiveOpens 1`;

  trace('repeats the SYN for three minutes (MUST-22, MUST-23)')`
             ${dialled}
             ${each([1, 3, 7, 15, 31, 63, 95, 127, 159], (second) => `${second}_000 > S 0`)}
    180_000  dial -> ETIMEDOUT
             memory 0`;

  trace('is refused by a reset that acknowledges the SYN, and by no other')`
    ${dialled}
    < R 0
    < R. 0 ack 0
    < R. 0 ack 2
    state SYN-SENT
    < R. 0 ack 1
    dial -> ECONNREFUSED`;

  trace('resets the ACK of an old connection from its number, and then succeeds')`
          ${dialled}
    10    < . 300 ack 9000
          > R 9000
    1000  > S 0
    1010  < S. 0 ack 1
          > . 1 ack 1
          dial -> ok`;

  trace('resets a SYN-ACK of another SYN, and ignores a right ACK with no SYN')`
    ${dialled}
    < S. 0 ack 0
    > R 0
    < S. 0 ack 2
    > R 2
    < . 0 ack 1
    < F. 0:10 ack 1
    state SYN-SENT`;

  trace('acknowledges a repeated SYN-ACK')`
          ${dialled}
          < S. 0 ack 1
          > . 1 ack 1
          dial -> ok
    1000  < S. 0 ack 1
          > . 1 ack 1
          state ESTABLISHED`;

  trace('opens simultaneously (MUST-10)')`
    ${dialled}
    < S 0 mss 1000
    > S. 0 ack 1
    state SYN-RECEIVED
    < S. 0 ack 1 mss 1000
    > . 1 ack 1
    dial -> ok
    write 1500
    > . 1:1501 by 1000`;

  trace('opens simultaneously with a peer that only acknowledges')`
          ${dialled}
          < S 0
          > S. 0 ack 1
    1000  > S. 0 ack 1
          < . 1 ack 1
          dial -> ok`;

  trace('remembers that it dialled: a SYN is challenged, and a reset refuses (MUST-11)')`
    ${dialled}
    < S 0
    > S. 0 ack 1
    < S 100
    > . 1 ack 1
    < R 1
    dial -> ECONNREFUSED`;

  trace('after one lost SYN has a timeout of 3 s, and the full window (RFC 6298 5.7, RFC 6928 2)')`
          ${dialled}
    1000  > S 0
    1100  < S. 0 ack 1 mss 1000
          > . 1 ack 1
          dial -> ok
          info rtt null rto 3000 congestionWindow 10000`;

  trace('after two lost SYNs starts with one segment (RFC 6928 2)')`
          ${dialled}
    1000  > S 0
    3000  > S 0
    3100  < S. 0 ack 1 mss 1000
          > . 1 ack 1
          dial -> ok
          write 3000
          > . 1:1001`;

  trace('times a repeated SYN by its timestamp')`
          ${dialled}
    1000  > S 0 ts 1000 0
    1070  < S. 0 ack 1 ts 5 1000
          > . 1 ack 1 ts 1070 5
          dial -> ok
          info rtt 70`;

  computed('refuses to dial many hosts (MUST-46)', async (t) => {
    const v4 = t.setting.family === 4;
    for (const host of v4 ? ['10.0.0.255', '255.255.255.255', '224.0.0.1'] : ['[ff02::1%eth0]']) {
      await expect(t.stack.dial('tcp', `${host}:80`)).rejects.toMatchObject({
        code: 'ENETUNREACH',
      });
    }
    await t.play('counted tcpSegmentsOut 0');
  });

  computed(
    'dials from the address that the program names, if it is ours (MUST-43)',
    { family: 4 },
    async (t) => {
      await expect(
        t.stack.dial('tcp', t.address(), { localAddr: '10.0.0.9:0' }),
      ).rejects.toMatchObject({ code: 'EADDRNOTAVAIL' });
      await t.play('0');
      t.stack.addresses.add('eth0', '10.0.0.9/24');
      t.us = '10.0.0.9';
      const dial = t.stack.dial('tcp', t.address(), { localAddr: '10.0.0.9:80' });
      await t.clock.advance(0);
      await t.play(`
      > S 0
      < S. 0 ack 1
      > . 1 ack 1`);
      t.adopt(await dial);
      expect(String(t.conn.localAddr)).toBe('10.0.0.9:80');
    },
  );
});
