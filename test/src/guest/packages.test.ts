// Packages from npm, unchanged in the guest, against real peers on the host.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { gzipSync } from 'node:zlib';
import Redis from 'ioredis';
import { beforeAll, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import {
  boot,
  buildFile,
  cleanUp,
  describeNeeding,
  temporaryFolder,
  TestProcess,
  type TestVm,
} from '../../support/index.js';

/** Redis cannot pick a port itself, and another test may take the one that was free. */
async function startRedis(): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const probe = createServer().listen(0, '127.0.0.1');
    await once(probe, 'listening');
    const { port } = probe.address() as AddressInfo;
    await once(probe.close(), 'close');
    const command = ['redis-server', '--bind', '127.0.0.1', '--port', `${port}`, '--save', ''];
    try {
      await new TestProcess(command, { cwd: temporaryFolder() }).waitFor(/Ready to accept/);
      return port;
    } catch (error) {
      if (attempt === 3) throw error;
    }
  }
}

describeNeeding({ commands: ['redis-server'] }, 'an ordinary Node server', () => {
  let vm: TestVm;
  let redis: Redis;
  const at = (path: string, scheme = 'http') => `${scheme}://127.0.0.1:${vm.hostPort(80)}${path}`;
  const post = (path: string, body: string | Buffer, headers = {}) =>
    fetch(at(path), {
      method: 'POST',
      body,
      headers: { 'content-type': 'application/json', ...headers },
    });

  beforeAll(async () => {
    const port = await startRedis();
    redis = new Redis(port, '127.0.0.1');
    cleanUp(() => redis.disconnect());
    const programs = 'test/src/guest/programs';
    const image = await buildFile(`${programs}/packages.js`, { assets: `${programs}/assets` });
    vm = await boot(image, { ports: [80], env: { REDIS_URL: `redis://10.0.2.2:${port}` } });
    await vm.waitFor(/subscribed/);
  }, 300_000);

  test('Express routes, and reads and writes JSON', async () => {
    const body = { text: 'é😀'.repeat(5000), list: [1, null] };
    const response = await post('/echo/a%20b?x=1&x=2', JSON.stringify(body));
    expect([response.status, response.headers.get('set-cookie')]).toEqual([
      201,
      'seen=yes; Path=/',
    ]);
    expect(await response.json()).toEqual({
      params: { name: 'a b' },
      query: { x: ['1', '2'] },
      body,
    });
    const zipped = await post('/echo/z', gzipSync('[1]'), { 'content-encoding': 'gzip' });
    expect(await zipped.json()).toMatchObject({ body: [1] });
  });

  test('Express answers bad bodies and failing handlers with their status', async () => {
    expect((await post('/echo/a', '{ broken')).status).toBe(400);
    expect((await post('/echo/a', JSON.stringify(['x'.repeat(110_000)]))).status).toBe(413);
    const failed = await fetch(at('/fail'));
    expect(failed.status).toBe(500);
    expect(await failed.text()).toMatch(/a handler failed.*programs\/packages\.js:\d+/);
  });

  test('Express serves the assets, with validators and ranges', async () => {
    const file = await fetch(at('/static/hello.txt'));
    expect(file.headers.get('content-type')).toBe('text/plain; charset=utf-8');
    expect(await file.text()).toBe('héllo from an asset\n');
    const headers = { 'if-none-match': file.headers.get('etag')!, 'cache-control': 'max-age=0' };
    expect((await fetch(at('/static/hello.txt'), { headers })).status).toBe(304);
    const part = await fetch(at('/static/hello.txt'), { headers: { range: 'bytes=7-10' } });
    expect([part.status, await part.text()]).toEqual([206, 'from']);
    expect(await (await fetch(at('/static'))).text()).toContain('<title>Index</title>');
    expect((await fetch(at('/static/absent'))).status).toBe(404);
  });

  test('ioredis stores and fetches binary values in a real Redis', async () => {
    const value = randomBytes(300_000);
    const headers = { 'content-type': 'application/octet-stream' };
    const stored = await fetch(at('/keys/blob'), { method: 'PUT', body: value, headers });
    expect(await stored.json()).toEqual([
      [null, 'OK'],
      [null, value.length],
    ]);
    expect((await redis.getBuffer('blob'))?.equals(value)).toBe(true);
    await redis.set('greeting', 'from the host');
    expect(await (await fetch(at('/keys/greeting'))).text()).toBe('from the host');
  });

  test.each([false, true])(
    'ws echoes and relays what is published, with compression %s',
    async (perMessageDeflate) => {
      const socket = new WebSocket(at('/', 'ws'), { perMessageDeflate });
      await once(socket, 'open');
      expect(socket.extensions).toBe(perMessageDeflate ? 'permessage-deflate' : '');
      for (const message of ['héllo', 'text '.repeat(1000), randomBytes(70_000)]) {
        socket.send(message);
        const [data, isBinary] = await once(socket, 'message');
        expect([data.equals(Buffer.from(message)), isBinary]).toEqual([
          true,
          typeof message !== 'string',
        ]);
      }
      const [[news]] = await Promise.all([once(socket, 'message'), redis.publish('news', 'extra')]);
      expect(String(news)).toBe('extra');
      socket.close(4000);
      expect((await once(socket, 'close'))[0]).toBe(4000);
    },
  );

  test('on SIGINT it shuts down and ends by itself', async () => {
    vm.interrupt();
    expect(await vm.exited).toBe(0);
    expect(vm.stdout).toBe('subscribed\nclosed\n');
  });
});
