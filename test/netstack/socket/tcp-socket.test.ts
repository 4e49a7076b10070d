import { randomBytes } from 'node:crypto';
import { expect } from 'vitest';
import { NetError } from '../../../netstack/index.js';
import { bytes, connTest, hostsTest, readAll } from './hosts.js';

const LARGE = 1 << 20;

connTest('concurrent writes go out whole and in order, with the FIN last', async (near, far) => {
  const parts = [randomBytes(LARGE), randomBytes(3), randomBytes(LARGE)];
  const writes = parts.map((part) => near.write(part));
  near.closeWrite();
  await expect(near.write(bytes('late'))).rejects.toMatchObject({ code: 'EPIPE' });
  expect((await readAll(far)).equals(Buffer.concat(parts))).toBe(true);
  expect(await Promise.all(writes)).toEqual([LARGE, 3, LARGE]);
});

connTest('concurrent reads are served in order', async (near, far) => {
  const buffers = [new Uint8Array(2), new Uint8Array(2), new Uint8Array(2), new Uint8Array(2)];
  const reads = buffers.map((buffer) => far.read(buffer));
  await near.write(bytes('abcde'));
  near.closeWrite();
  expect(await Promise.all(reads)).toEqual([2, 2, 1, null]);
  expect(String(Buffer.concat(buffers).subarray(0, 5))).toBe('abcde');
});

connTest('data may be changed once its write has settled', async (near, far) => {
  const data = bytes('first');
  await near.write(data);
  data.fill(0);
  near.close();
  expect(String(await readAll(far))).toBe('first');
});

connTest('empty reads and writes give 0 at once', async (near) => {
  expect(await near.read(new Uint8Array(0))).toBe(0);
  expect(await near.write(new Uint8Array(0))).toBe(0);
});

connTest(
  'a write that times out tells how much it took, and the stream goes on',
  async (near, far, { clock }) => {
    const data = randomBytes(4 * LARGE);
    near.setWriteDeadline(clock.after(500));
    const error = await near.write(data).catch((error) => error);
    expect(error).toBeInstanceOf(NetError);
    expect(error).toMatchObject({ op: 'write', code: 'ERR_DEADLINE_EXCEEDED', timeout: true });

    near.setWriteDeadline(null);
    const rest = near.write(data.subarray(error.written));
    near.closeWrite();
    expect((await readAll(far)).equals(data)).toBe(true);
    await rest;
  },
);

connTest(
  'a FIN that waited behind a write goes out when the write times out',
  async (near, far, { clock }) => {
    near.setWriteDeadline(clock.after(500));
    const write = near.write(randomBytes(4 * LARGE)).catch((error) => error);
    near.closeWrite();
    const { written } = await write;
    expect(await readAll(far)).toHaveLength(written);
  },
);

connTest('a deadline in the past fails a read even if data waits', async (near, far, { clock }) => {
  await near.write(bytes('x'));
  await clock.sleep(10);
  far.setDeadline(clock.after(-1));
  await expect(far.read(new Uint8Array(1))).rejects.toMatchObject({ timeout: true });
  far.setDeadline(null);
  expect(await far.read(new Uint8Array(1))).toBe(1);
});

connTest('closeRead ends the reads, and the peer can write for ever', async (near, far) => {
  const waiting = far.read(new Uint8Array(1));
  far.closeRead();
  expect(await waiting).toBe(null);
  expect(await near.write(randomBytes(8 * LARGE))).toBe(8 * LARGE);
  await far.write(bytes('still here'));
  far.closeWrite();
  expect(String(await readAll(near))).toBe('still here');
});

connTest('data that came before a reset is read before the error', async (near, far, { clock }) => {
  await near.write(bytes('last words'));
  await clock.sleep(10);
  near.setLinger(0);
  near.close();
  await clock.sleep(10);
  const buffer = new Uint8Array(64);
  expect(await far.read(buffer)).toBe(10);
  await expect(far.read(buffer)).rejects.toThrow(
    /^read tcp 10\.0\.0\.2:\d+->10\.0\.0\.1:\d+: connection reset by peer$/,
  );
  await expect(far.write(buffer)).rejects.toMatchObject({ code: 'ECONNRESET' });
});

connTest('every call on a closed connection fails as closed', async (near) => {
  near.close();
  near.close();
  await expect(near.read(new Uint8Array(1))).rejects.toMatchObject({ code: 'ERR_CLOSED' });
  await expect(near.write(bytes('x'))).rejects.toMatchObject({ code: 'ERR_CLOSED' });
  expect(() => near.setNoDelay(false)).toThrow(/use of closed network connection/);
});

connTest('arguments of the wrong kind are named', async (near) => {
  for (const wrong of ['text', null, undefined, [1], new Uint16Array(1), new ArrayBuffer(1)]) {
    await expect(near.write(wrong)).rejects.toThrow(/must be a Uint8Array/);
    await expect(near.read(wrong)).rejects.toThrow(/must be a Uint8Array/);
  }
  expect(() => near.setDeadline(1000)).toThrow(/a deadline is a valid Date or null, not 1000/);
  expect(() => near.setReadBuffer(NaN)).toThrow(/a buffer size is a number above 0, not NaN/);
  expect(() => near.setKeepAlive({ idle: 0 })).toThrow(/idle is a number above 0/);
  expect(() => near.setLinger('1')).toThrow(/linger time is a number/);
  expect(() => near.setCongestionControl('toString')).toThrow(/'cubic' or 'reno', not 'toString'/);
});

connTest('web streams carry a stream and its end', async (near, far) => {
  const data = randomBytes(LARGE);
  const echo = far.readable.pipeTo(far.writable);
  const write = near.write(data);
  near.closeWrite();
  expect((await readAll(near.readable)).equals(data)).toBe(true);
  await Promise.all([echo, write]);
});

connTest('aborting the writable stream resets the peer', async (near, far) => {
  await near.writable.abort();
  await expect(far.read(new Uint8Array(1))).rejects.toMatchObject({ code: 'ECONNRESET' });
});

connTest('using closes it', async (near, far) => {
  {
    using conn = near;
    await conn.write(bytes('bye'));
  }
  expect(String(await readAll(far))).toBe('bye');
});

connTest(
  'it keeps the program running only while a call waits or data is on its way',
  async (near, far, { clock }) => {
    const keptAlive = async (wait) => (await clock.sleep(wait), clock.keptAlive);
    expect(await keptAlive(10)).toBe(false);
    await near.write(bytes('x'));
    expect(await keptAlive(0.5)).toBe(true);
    expect(await keptAlive(100)).toBe(false);

    const read = near.read(new Uint8Array(1));
    expect(await keptAlive(10)).toBe(true);
    near.unref();
    expect(await keptAlive(10)).toBe(false);
    near.ref();
    expect(await keptAlive(10)).toBe(true);
    far.close();
    await read.catch(() => {});
    expect(await keptAlive(100)).toBe(false);
  },
);

connTest('urgent data is announced through a closed window', async (near, far, { clock }) => {
  const announced = far.untilUrgent();
  await near.write(randomBytes(70_000));
  await clock.sleep(1000);
  expect(near.info().sendWindow).toBe(0);
  near.markUrgent();
  expect(await announced).toBe(70_000);

  await near.write(bytes('calm'));
  near.closeWrite();
  await far.read(new Uint8Array(1000));
  expect(await far.untilUrgent()).toBe(69_000);
  expect(await readAll(far)).toHaveLength(69_004);
  const next = far.untilUrgent();
  far.close();
  await expect(next).rejects.toMatchObject({ code: 'ERR_CLOSED' });
});

connTest(
  'the time to live and the code point go into the IP header',
  async (near, far, { links }) => {
    const frames = [];
    links[0].filter = (frame) => frames.push(frame.slice()) > 0;
    near.setTtl(9);
    near.setDscp(46);
    await near.write(bytes('x'));
    expect(await far.read(new Uint8Array(1))).toBe(1);
    expect([frames[0][15], frames[0][22]]).toEqual([46 << 2, 9]);
    expect(() => near.setDscp(64)).toThrow('a code point is a whole number from 0 to 63, not 64');
  },
);

hostsTest(
  'the hop limit and the code point go into the IPv6 header',
  async ({ client, server, clock, links }) => {
    for (const [i, stack] of [client, server].entries()) {
      stack.links.set('eth0', { ipv6: true });
      stack.addresses.add('eth0', `fd00::${i + 1}/64`);
    }
    await clock.sleep(30_000);
    using listener = await server.listen('tcp6', ':80');
    using near = await client.dial('tcp', '[fd00::2]:80');
    using far = await listener.accept();
    const frames = [];
    links[0].filter = (frame) => frames.push(Buffer.from(frame)) > 0;
    near.setTtl(9);
    near.setDscp(46);
    await near.write(bytes('x'));
    expect(await far.read(new Uint8Array(1))).toBe(1);
    expect([frames[0].readUint16BE(14), frames[0][21]]).toEqual([0x6000 | (46 << 6), 9]);
  },
);
