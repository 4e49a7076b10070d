// The calls of a TCP socket, by the rules of Go's `net`: order, deadlines, closing and cancelling.
import { describe, expect } from 'vitest';
import { computed, established, trace } from './trace/index.js';

describe('calls that wait', () => {
  trace('are served in order')`
    ${established('win 0')}
    read 3 ...
    read 4 ...
    read 9 ...
    < . 1:11
    > . 1 ack 11
    read -> 3
    read -> 4
    read -> 3
    setWriteBuffer 1000
    write 1500 ...
    write 400 ...
    closeWrite
    < . 11 win 5000
    > . 1:1001 ack 11
    < . 11 ack 1001
    > F. 1001:1901 ack 11
    write -> 1500
    write -> 400`;

  trace('fail as closed at close, and report no end of stream')`
    ${established('win 0')}
    read 1 ...
    write 200000 ...
    accept ...
    close
    read -> ERR_CLOSED
    write -> ERR_CLOSED
    unlisten
    accept -> ERR_CLOSED
    read 1 -> ERR_CLOSED
    write 1 -> ERR_CLOSED
    accept -> ERR_CLOSED
    close`;

  trace('for data see the end of the stream at closeRead')`
    ${established()}
    read 1 ...
    closeRead
    read -> EOF`;

  trace('do not include empty ones')`
    ${established()}
    read 0
    write 0`;
});

describe('a deadline', () => {
  trace('fails a read, and after a later one the connection still works')`
         ${established()}
         setReadDeadline 100
         read 10 ...
    100  read -> ERR_DEADLINE_EXCEEDED
         < . 1:11
         > . 1 ack 11
         read 10 -> ERR_DEADLINE_EXCEEDED
         write 1
         > . 1:2 ack 11
         setReadDeadline 200
         read 10`;

  trace('can be moved and lifted while a call waits')`
         ${established()}
         setDeadline 100
         read 10 ...
    50   setDeadline 200
    150  setDeadline null
    900  setDeadline 800
         read -> ERR_DEADLINE_EXCEEDED`;

  computed('fails a write, which tells how much it took, and that much is delivered', async (t) => {
    await t.play(`
      ${established('win 0')}
      setWriteBuffer 1000
      setWriteDeadline 100`);
    const data = Uint8Array.from({ length: 3000 }, (_, i) => i % 251);
    const failure = t.conn.write(data).catch((error) => error);
    await t.play(`
           closeWrite
      150  < . 1 win 5000
           > F. 1:1001`);
    expect(await failure).toMatchObject({ op: 'write', timeout: true, written: 1000 });
  });
});

describe('a dial that is aborted', () => {
  trace('sends no more, and a late SYN-ACK is reset')`
          dial ...
          > S 0
          abort
          dial -> ECANCELED
    5000  < S. 0 ack 1
          > R 1
          memory 0`;

  computed('just as the SYN-ACK arrives resets the peer, and frees the port', async (t) => {
    const controller = new AbortController();
    await t.play('0');
    const dial = t.stack.dial('tcp', t.address(), { localAddr: ':80', signal: controller.signal });
    const failure = dial.catch((error) => error);
    await t.clock.advance(0);
    await t.play('> S 0');
    t.send({ flags: 'S.', seq: 0, length: 0, ack: 1 });
    controller.abort();
    await t.clock.advance(0);
    expect(await failure).toMatchObject({ op: 'dial', code: 'ECANCELED' });
    await t.play(`
      > R. 1 ack 1
      dial 80 ...
      > S *`);
  });

  trace('after it has succeeded leaves the connection alone')`
    dial ...
    > S 0
    < S. 0 ack 1
    > . 1 ack 1
    dial -> ok
    abort
    state ESTABLISHED`;
});

describe('a socket', () => {
  trace('cannot listen on a port that is taken')`
    listen
    listen -> EADDRINUSE
    dial 80 -> EADDRINUSE`;

  computed('refuses options that make no sense, and all once it is closed', async (t) => {
    await t.play(established());
    const bad = {
      setKeepAlive: { idle: 0 },
      setLinger: NaN,
      setReadBuffer: -1,
      setWriteBuffer: '1',
      setUserTimeout: 0,
      setCongestionControl: 'toString',
    };
    const error = (code: string) => expect.objectContaining({ code });
    for (const [option, value] of Object.entries(bad)) {
      expect(() => t.conn[option](value), option).toThrow(error('EINVAL'));
    }
    await t.play('close\n > F. 1');
    expect(() => t.conn.setNoDelay(true)).toThrow(error('ERR_CLOSED'));
  });

  computed(
    'keeps the program running only while a call waits or the peer lacks data',
    async (t) => {
      const running = async (script: string) => (await t.play(script), t.clock.keptAlive);
      expect(await running(established())).toBe(true);
      expect(await running('unlisten')).toBe(false);
      expect(await running('read 1 ...')).toBe(true);
      expect(await running('unref')).toBe(false);
      expect(await running('ref')).toBe(true);
      expect(await running('< . 1:2\n > . 1 ack 2\n read -> 1')).toBe(false);
      expect(await running('write 1 &\n close\n > F. 1:2 ack 2')).toBe(true);
      expect(await running('< . 2 ack 2')).toBe(true);
      expect(await running('< . 2 ack 3')).toBe(false);
    },
  );

  computed('that is open when the stack closes is named, reset and failed', async (t) => {
    await t.play(`${established()}\n read 1 ...\n @2 dial ...\n @2 > S 0`);
    const { sockets, timers, bytes } = t.stack.close();
    expect(sockets).toHaveLength(3);
    expect(sockets).toContain(`tcp ${t.conn.localAddr}->${t.address()}`);
    expect({ timers, bytes }).toEqual({ timers: 0, bytes: 0 });
    await t.clock.advance(0);
    await t.play('> R. 1\n read -> ERR_CLOSED\n @2 dial -> ERR_CLOSED');
  });
});
