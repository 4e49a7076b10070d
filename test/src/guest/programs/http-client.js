// Cases for the `node:http` client and `fetch`, over loopback.
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { failureOf } from './cases.js';
import { answering, ask, host, serving } from './http-peers.js';
import { eventsOf, unusedPort, withServer } from './net.js';

export default {
  async 'line breaks cannot be smuggled into a head'() {
    const server = net.createServer((socket) => socket.destroy());
    await once(server.listen(0, host), 'listening');
    const { port } = server.address();
    const request = http.request({ host, port }).on('error', () => {});
    const response = new http.ServerResponse({ method: 'GET' });
    const attempts = [
      () => response.setHeader('A', 'b\r\nC: d'),
      () => response.setHeader('A', ['b', 'c\n']),
      () => response.setHeader('A B', 'c'),
      () => response.setHeader('A', undefined),
      () => response.setHeader('A', '€'),
      () => response.writeHead(200, { A: 'b\n' }),
      () => response.writeHead(200, 'OK\r\nA: b'),
      () => response.writeHead(1000),
      () => response.addTrailers({ A: 'b\r\n' }),
      () => response.writeHead(200, 'OK').setHeader('A', 'b'),
      () => request.setHeader('A', 'b\r\n'),
      () => http.request({ host, port, path: '/a b' }),
      () => http.request({ host, port, method: 'GET /' }),
      () => http.request(`ftp://${host}:${port}/`),
    ];
    const failures = await Promise.all(attempts.map(failureOf));
    request.destroy();
    server.close();
    return failures;
  },

  async 'a client sends the same bytes'() {
    const sent = async (options, send) => {
      const server = net.createServer();
      return withServer(server, async (port) => {
        const request = http
          .request({ port, host, agent: false, ...options })
          .on('error', () => {});
        request.on('finish', () => request.socket.end());
        send(request);
        const [socket] = await once(server, 'connection');
        return (await text(socket)).replace(port, 'PORT');
      });
    };
    return [
      await sent({ path: '/a?b', auth: 'user:word' }, (request) => request.end()),
      await sent({ method: 'post', headers: { Cookie: ['a', 'b'] } }, (request) =>
        request.end('é'),
      ),
      await sent({ method: 'POST' }, (request) => request.end()),
      await sent({ method: 'PUT' }, (request) => Readable.from(['a', 'bc']).pipe(request)),
    ];
  },

  async 'an agent reuses connections, and queues requests beyond its limit'() {
    const agent = new http.Agent({ keepAlive: true, maxSockets: 2 });
    const ports = new Set();
    const listener = (request, response) => {
      ports.add(request.socket.remotePort);
      response.end(request.url);
    };
    return serving(listener, async (port) => {
      const paths = ['/1', '/2', '/3', '/4', '/5'];
      const answers = await Promise.all(paths.map((path) => ask(port, { agent, path })));
      await sleep(5);
      const { request } = await ask(port, { agent });
      agent.destroy();
      return [answers.map(({ body }) => body), ports.size, request.reusedSocket];
    });
  },

  async 'a pooled connection has no data listener, and leaves the pool if the server ends it'() {
    const agent = new http.Agent({ keepAlive: true });
    let served;
    const listener = (request, response) => {
      served = request.socket;
      response.end();
    };
    return serving(listener, async (port) => {
      const { socket } = (await ask(port, { agent })).request;
      await sleep(5);
      const idle = [socket.listenerCount('data'), Object.keys(agent.freeSockets).length];
      served.end();
      await once(socket, 'close');
      return [idle, Object.keys(agent.freeSockets).length];
    });
  },

  async 'a client reads each way of ending a body, and refuses the doubtful ones'() {
    const replies = [
      'HTTP/1.0 200 OK\r\n\r\nuntil the close',
      'HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 404\r\nContent-Length: 2\r\n\r\nno',
      'HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n',
      'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\nT: 1\r\n\r\n',
      'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\ncut',
      'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab',
      'not HTTP\r\n',
      '',
    ];
    const read = async (port) => {
      const { response, body } = await ask(port);
      return [
        response.httpVersion,
        response.statusCode,
        response.statusMessage,
        response.trailers,
        body,
      ];
    };
    const results = [];
    for (const reply of replies) results.push(await answering(reply, read).catch((e) => e.code));
    return results;
  },

  async 'a request is ended by a refusal, a timeout or its signal'() {
    const closed = await unusedPort();
    return serving(
      () => {},
      async (port) => {
        const slow = http.get({ port, host, agent: false, timeout: 20 });
        slow.on('timeout', () => slow.destroy());
        return [
          await eventsOf(slow, ['error']),
          await failureOf(ask(port, { signal: AbortSignal.timeout(20) })),
          await failureOf(ask(closed)),
        ];
      },
    );
  },

  async 'fetch sends bodies, follows redirects and decodes gzip'() {
    const listener = async (request, response) => {
      const { url, method, headers } = request;
      const body = await text(request);
      if (/^\/30\d/.test(url)) response.writeHead(Number(url.slice(1)), { Location: '/end' }).end();
      else if (url === '/loop') response.writeHead(302, { Location: url }).end();
      else if (url === '/gzip')
        response.writeHead(200, { 'Content-Encoding': 'gzip' }).end(gzipSync('small'));
      else {
        response.setHeader('Set-Cookie', ['a=1', 'b=2']);
        response.end(JSON.stringify([method, headers['content-type'], body]));
      }
    };
    return serving(listener, async (port) => {
      const get = (path, init) => fetch(`http://${host}:${port}${path}`, init);
      const post = async (path, body) =>
        (await get(path, { method: 'POST', body, duplex: 'half' })).json();
      const moved = await get('/301#part');
      const copy = moved.clone();
      const chunks = [];
      for await (const chunk of (await get('/gzip')).body) chunks.push(chunk);
      return [
        [
          moved.status,
          moved.ok,
          moved.redirected,
          new URL(moved.url).pathname,
          moved.headers.getSetCookie(),
        ],
        [await moved.text(), await copy.text(), moved.bodyUsed, await failureOf(moved.text())],
        [
          await post('/303', 'dropped'),
          await post('/307', 'kept'),
          await post('/', Buffer.from('b')),
        ],
        [
          await post('/', new URLSearchParams({ a: 'b c' })),
          await post('/', new Blob(['s']).stream()),
        ],
        [Buffer.concat(chunks).toString(), (await get('/302', { redirect: 'manual' })).status],
        [await failureOf(get('/loop')), (await get('/', { method: 'HEAD' })).body],
      ];
    });
  },

  async 'fetch fails with the cause, or with the reason of its signal'() {
    const refused = await fetch(`http://${host}:${await unusedPort()}/`).catch((error) => error);
    const listener = (request, response) => request.url === '/part' && response.write('part');
    return serving(listener, async (port) => {
      const controller = new AbortController();
      const partial = await fetch(`http://${host}:${port}/part`, controller);
      const reading = partial.text();
      controller.abort();
      return [
        [refused.name, refused.message, refused.cause.code],
        await failureOf(reading),
        await failureOf(fetch(`http://${host}:${port}/`, { signal: AbortSignal.timeout(20) })),
        await failureOf(fetch('no URL')),
        [...new Response('x', { headers: { B: ' 1 ', a: '2' } }).headers],
      ];
    });
  },
};
