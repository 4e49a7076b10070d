import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { SeededRandom, Stack, VirtualClock } from '../../../netstack/index.js';
import { INBOX_SIZE } from '../../../netstack/local/inbox.js';

let clock, stack, opened;

beforeEach(() => {
  clock = new VirtualClock();
  stack = new Stack({ clock, random: new SeededRandom(1).fill, memory: 4 << 20 });
  opened = [];
});

afterEach(async () => {
  for (const socket of opened) socket.close();
  await clock.advance(0);
  expect(clock.keptAlive).toBe(false);
  expect(stack.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
});

const keep = (socket) => (opened.push(socket), socket);
const pair = (network) => stack.pair(network).map(keep);
const bytes = (text) => Buffer.from(text);
const code = (promise) => promise.then(String, (error) => error.code);

async function read(conn, size = 100) {
  const buffer = Buffer.alloc(size);
  const n = await conn.read(buffer);
  return n === null ? null : buffer.toString('utf8', 0, n);
}

describe('a stream', () => {
  test('is dialled by name, and each direction ends by itself', async () => {
    const listener = keep(await stack.listen('unix', '/run/db: main'));
    const client = keep(await stack.dial('unix', listener.addr));
    const server = keep(await listener.accept());
    expect([client.localAddr, client.remoteAddr].map(String)).toEqual(['', '/run/db: main']);
    await client.write(bytes('ab'));
    await client.write(bytes('cd'));
    client.closeWrite();
    expect([await read(server, 3), await read(server), await read(server)]).toEqual([
      'abc',
      'd',
      null,
    ]);
    expect(await code(client.write(bytes('x')))).toBe('EPIPE');
    await server.write(bytes('bye'));
    server.close();
    expect([await read(client), await read(client)]).toEqual(['bye', null]);
  });

  test('keeps the order of concurrent writes of any size, and ends after them', async () => {
    const sizes = fc.array(fc.oneof(fc.nat(10), fc.nat(2 * INBOX_SIZE)), { maxLength: 6 });
    const property = fc.asyncProperty(sizes, async (sizes) => {
      const [a, b] = pair();
      const pieces = sizes.map((size, i) => Buffer.alloc(size, `${i}abcdef`));
      const writes = Promise.all(pieces.map((piece) => a.write(piece)));
      a.closeWrite();
      const chunks = [];
      await clock.run(async () => {
        for await (const chunk of b) chunks.push(chunk);
      });
      expect(await writes).toEqual(sizes);
      return Buffer.concat(chunks).equals(Buffer.concat(pieces));
    });
    await fc.assert(property, { seed: 6, numRuns: 40 });
  });

  test('holds a bounded amount, and a write that times out says how much was taken', async () => {
    const [a, b] = pair();
    a.setWriteDeadline(clock.after(10));
    const write = a.write(Buffer.alloc(2 * INBOX_SIZE));
    a.closeWrite();
    await expect(clock.run(write)).rejects.toMatchObject({ timeout: true, written: INBOX_SIZE });
    expect(await b.read(Buffer.alloc(2 * INBOX_SIZE))).toBe(INBOX_SIZE);
    expect(await read(b)).toBeNull();
  });

  test('works again after a read has timed out', async () => {
    const [a, b] = pair();
    b.setDeadline(clock.after(10));
    expect(await clock.run(code(read(b)))).toBe('ERR_DEADLINE_EXCEEDED');
    await a.write(bytes('x'));
    expect(await code(read(b))).toBe('ERR_DEADLINE_EXCEEDED');
    b.setDeadline(null);
    expect(await read(b)).toBe('x');
  });

  test('fails what waits when it is closed, and resets a peer whose data it never read', async () => {
    const [a, b] = pair();
    const calls = [
      read(a),
      a.write(Buffer.alloc(2 * INBOX_SIZE)),
      read(b),
      b.write(Buffer.alloc(3 * INBOX_SIZE)),
    ];
    calls.push(a.write(Buffer.alloc(INBOX_SIZE)));
    a.close();
    expect((await Promise.all(calls.map(code))).slice(3)).toEqual(['EPIPE', 'ERR_CLOSED']);
    expect(await b.read(Buffer.alloc(2 * INBOX_SIZE))).toBeGreaterThan(0);
    expect([await code(read(b)), await code(read(a))]).toEqual(['ECONNRESET', 'ERR_CLOSED']);
  });

  test('discards what comes after closeRead', async () => {
    const [a, b] = pair();
    const write = a.write(Buffer.alloc(2 * INBOX_SIZE));
    b.closeRead();
    expect([await write, await read(b)]).toEqual([2 * INBOX_SIZE, null]);
  });

  test('keeps the program running only while a call waits', async () => {
    const [a, b] = pair();
    const keptAlive = async () => (await clock.advance(0), clock.keptAlive);
    expect(await keptAlive()).toBe(false);
    void read(b);
    expect(await keptAlive()).toBe(true);
    b.unref();
    expect(await keptAlive()).toBe(false);
    b.ref();
    await a.write(bytes('x'));
    expect(await keptAlive()).toBe(false);
  });

  test('goes on moving when others have used up the memory', async () => {
    const [a, b] = pair();
    for (let i = 0; i < 20; i++) void code(pair()[0].write(Buffer.alloc(INBOX_SIZE)));
    const write = a.write(Buffer.alloc(INBOX_SIZE));
    let total = 0;
    while (total < INBOX_SIZE) total += await b.read(Buffer.alloc(INBOX_SIZE));
    expect(await write).toBe(total);
    expect(stack.stats().memory.used).toBeLessThan(4 << 20);
  });
});

test('a deadline ends an endless exchange, since timers get their turn', async () => {
  const real = new Stack();
  const [a, b] = real.pair();
  a.setDeadline(new Date(Date.now() + 20));
  const echoing = (async () => {
    for await (const chunk of b) await b.write(chunk);
  })();
  const talk = async () => {
    for (;;) await a.write(bytes('x')).then(() => read(a));
  };
  expect(await code(talk())).toBe('ERR_DEADLINE_EXCEEDED');
  a.close();
  await code(echoing);
  b.close();
  expect(real.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
});

describe('messages', () => {
  test.each(['unixpacket', 'unixgram'])('keep their bounds over a %s pair', async (network) => {
    const [a, b] = pair(network);
    for (const text of ['first', '', 'third']) await a.write(bytes(text));
    expect([await read(b, 3), await read(b), await read(b)]).toEqual(['fir', '', 'third']);
    expect(await code(a.write(Buffer.alloc(INBOX_SIZE + 1)))).toBe('EMSGSIZE');
    b.close();
    expect(await code(a.write(bytes('x')))).toBe(network === 'unixgram' ? 'ECONNREFUSED' : 'EPIPE');
  });

  test('name their sender, who can be answered', async () => {
    const server = keep(await stack.listenPacket('unixgram', 'log'));
    const client = keep(await stack.dial('unixgram', 'log'));
    await client.write(bytes('hello'));
    const { addr, ...rest } = await server.readFrom(Buffer.alloc(2));
    expect([String(addr), rest]).toEqual([String(client.localAddr), { n: 2, truncated: true }]);
    await server.writeTo(bytes('noted'), addr);
    expect(await read(client)).toBe('noted');
    const stranger = keep(await stack.listenPacket('unixgram', ''));
    expect(await code(stranger.writeTo(bytes('x'), addr))).toBe('EACCES');
    expect(await code(stranger.writeTo(bytes('x'), 'nobody'))).toBe('ENOENT');
  });

  test('wait for room instead of being lost', async () => {
    const server = keep(await stack.listenPacket('unixgram', 'log'));
    const clients = [
      keep(await stack.dial('unixgram', 'log')),
      keep(await stack.dial('unixgram', 'log')),
    ];
    const buffer = Buffer.alloc(100_000);
    const writes = [1, 2, 3, 4].flatMap(() => clients.map((client) => client.write(buffer)));
    for (let i = 0; i < 8; i++) expect((await clock.run(server.readFrom(buffer))).n).toBe(100_000);
    await Promise.all(writes);
  });
});

describe('a name', () => {
  test('has one owner and one kind, and is free again after close', async () => {
    const listener = await stack.listen('unix', 'a');
    expect(await code(stack.listenPacket('unixgram', 'a'))).toBe('EADDRINUSE');
    await expect(stack.dial('unixpacket', 'a')).rejects.toThrow('the name of a unix socket');
    expect(stack.sockets()).toMatchObject([{ network: 'unix', localAddr: 'a' }]);
    const accept = listener.accept();
    listener.close();
    expect([await code(accept), await code(stack.dial('unix', 'a'))]).toEqual([
      'ERR_CLOSED',
      'ENOENT',
    ]);
    keep(await stack.listen('unixpacket', 'a'));
  });

  test('takes no more than its backlog, and closes what was never accepted', async () => {
    const listener = await stack.listen('unix', 'a', { backlog: 1 });
    const conn = keep(await stack.dial('unix', 'a'));
    expect(await code(stack.dial('unix', 'a'))).toBe('ECONNREFUSED');
    listener.close();
    expect(await read(conn)).toBeNull();
  });
});
