// Cases for `node:http` and `fetch`, over loopback.
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { failureOf } from './cases.js';
import { eventsOf, unusedPort, withServer } from './net.js';

const host = '127.0.0.1';
const LAST = 'Host: a\r\nConnection: close\r\n\r\n';

const serving = (listener, use) => withServer(http.createServer(listener), use);

/** Sends each piece in a segment of its own, and gives all that comes back until the server closes. */
async function wire(port, ...pieces) {
  const socket = net.connect({ port, host, noDelay: true }).setEncoding('latin1');
  let reply = '';
  socket.on('data', (data) => (reply += data)).on('error', () => {});
  const closed = new Promise((done) => socket.on('close', done));
  for (const piece of pieces) {
    socket.write(piece, 'latin1');
    await sleep(1);
  }
  await closed;
  return reply.replace(/Date: \w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT/g, 'Date: DATE');
}

async function ask(port, options = {}, body = undefined) {
  const request = http.request({ port, host, agent: false, ...options });
  const [response] = await once(request.end(body), 'response');
  return { request, response, body: await text(response) };
}

/** What the client makes of a server that answers with these bytes and closes. */
function answering(reply, use) {
  const server = net.createServer((socket) => {
    socket.on('error', () => {}).once('data', () => socket.end(reply));
  });
  return withServer(server, use);
}

async function describe(request, response) {
  const { method, url, headers, httpVersion } = request;
  const body = await text(request).catch(() => 'lost');
  response.end(JSON.stringify([method, url, httpVersion, headers, body, request.trailers]));
}

export default {
  async 'each kind of response has the same bytes'() {
    const handlers = {
      '/plain': (response) => response.end('héllo'),
      '/head': (response) =>
        response.writeHead(201, { 'X-A': [1, 2], 'Content-Length': 2 }).end('ok'),
      '/flat': (response) =>
        response.setHeader('A', 'old').writeHead(200, 'Fine', ['a', 'new']).end(),
      '/empty': (response) => response.writeHead(204).end('ignored'),
      '/chunks': (response) => {
        response.setHeader('Trailer', 'X-Sum');
        response.write('one');
        response.write('');
        response.addTrailers({ 'X-Sum': 3 });
        response.end('74776f', 'hex');
      },
      '/bare': (response) => {
        for (const name of ['Date', 'Connection']) response.removeHeader(name);
        Object.assign(response, { statusCode: 599 }).end(Buffer.of(255));
      },
    };
    const listener = (request, response) => handlers[request.url](response);
    return serving(listener, async (port) => [
      ...(await Promise.all(
        Object.keys(handlers).map((url) => wire(port, `GET ${url} HTTP/1.1\r\n${LAST}`)),
      )),
      await wire(port, `HEAD /plain HTTP/1.1\r\n${LAST}`),
      await wire(port, 'GET /plain HTTP/1.0\r\n\r\n'),
    ]);
  },

  async 'a request is read the same whole and byte by byte'() {
    const request =
      'POST /p?q=1 HTTP/1.1\r\nHost: a\r\nHost: b\r\nX-List: 1\r\nx-list:\t2 \r\nCookie: a=1\r\n' +
      'Cookie: b=2\r\nSet-Cookie: c\r\nEmpty:\r\nLatin: \xe9\r\nConnection: close\r\n' +
      'Transfer-Encoding: chunked\r\n\r\n3;ext=1\r\none\r\n0A\r\n0123456789\r\n0\r\nX-End: yes\r\n\r\n';
    return serving(describe, async (port) => [
      await wire(port, request),
      await wire(port, ...request),
    ]);
  },

  async 'pipelined requests are answered in order'() {
    const listener = ({ url }, response) => setTimeout(() => response.end(url), 100 - url.slice(1));
    const requests = Array.from({ length: 40 }, (_, i) => `GET /${i} HTTP/1.1\r\nHost: a\r\n\r\n`);
    return serving(listener, (port) =>
      wire(port, requests.join(''), `GET /99 HTTP/1.1\r\n${LAST}`),
    );
  },

  async 'a body that nobody reads does not disturb the next request'() {
    const post = `POST /1 HTTP/1.1\r\nHost: a\r\nContent-Length: 200000\r\n\r\n${'x'.repeat(200000)}`;
    const listener = ({ url }, response) => setTimeout(() => response.end(url), 10);
    return serving(listener, (port) => wire(port, post, `GET /2 HTTP/1.1\r\n${LAST}`));
  },

  async 'ambiguous framing and malformed heads are refused'() {
    const post = (rest) => `POST / HTTP/1.1\r\nHost: a\r\n${rest}`;
    const chunked = (body) => post(`Transfer-Encoding: chunked\r\n\r\n${body}`);
    const requests = [
      post('Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n'),
      post('Content-Length: 1\r\nContent-Length: 2\r\n\r\nab'),
      post('Content-Length: 1\r\nContent-Length: 1\r\n\r\na'),
      ...['+1', '-1', '0x1', '1e1', '1 1', '', '1'.repeat(30)].map((n) =>
        post(`Content-Length: ${n}\r\n\r\na`),
      ),
      ...['gzip', 'chunked, gzip', 'xchunked'].map((c) =>
        post(`Transfer-Encoding: ${c}\r\n\r\n0\r\n\r\n`),
      ),
      ...[
        'A : b',
        'A: b\r\n folded',
        'No colon',
        'A: b\nC: d',
        'A: b\rc',
        'A: \0',
        ': b',
        'A\xe9: b',
      ].map((line) => post(`${line}\r\n\r\n`)),
      ...[
        'zz\r\n',
        '-1\r\n',
        '1x\r\na\r\n',
        '1\na\r\n',
        '1\r\nab\r\n',
        `${'f'.repeat(17)}\r\n`,
      ].map(chunked),
      'GET / HTTP/1.1\r\n\r\n',
      'GET /a b HTTP/1.1\r\n\r\n',
      'GET /\x01 HTTP/1.1\r\nHost: a\r\n\r\n',
      'FETCH / HTTP/1.1\r\nHost: a\r\n\r\n',
      'GET / HTTP/1.7\r\nHost: a\r\n\r\n',
      post(`Big: ${'x'.repeat(17000)}\r\n\r\n`),
      `GET /${'x'.repeat(17000)}`,
    ];
    return serving(describe, async (port) => {
      const statuses = [];
      for (const request of requests) statuses.push((await wire(port, request)).slice(0, 12));
      return statuses;
    });
  },

  async 'a listener for client errors decides the answer'() {
    const server = http.createServer({ maxHeaderSize: 100 }, describe);
    server.on('clientError', (error, socket) => socket.end(error.code));
    return withServer(server, (port) =>
      wire(port, `GET / HTTP/1.1\r\nA: ${'x'.repeat(200)}\r\n\r\n`),
    );
  },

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

  async 'slow heads and bodies time out, and idle connections close'() {
    const options = { headersTimeout: 300, requestTimeout: 600, connectionsCheckingInterval: 50 };
    const server = http.createServer({ ...options, keepAliveTimeout: 100 }, describe);
    const patient = http.createServer({ keepAliveTimeout: 100 }, describe);
    return Promise.all([
      withServer(server, (port) =>
        Promise.all([
          wire(port, 'GET / HTTP/1.1\r\nHost:'),
          wire(port, 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 5\r\n\r\nab'),
        ]),
      ),
      withServer(patient, (port) => wire(port, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n')),
    ]);
  },

  async 'an expectation is met or refused'() {
    return serving(describe, async (port) => {
      const headers = { Expect: '100-continue', Host: 'a' };
      const request = http.request({ port, host, method: 'PUT', headers, agent: false });
      await once(request, 'continue');
      const [response] = await once(request.end('late body'), 'response');
      return [await text(response), await wire(port, `GET / HTTP/1.1\r\nExpect: more\r\n${LAST}`)];
    });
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

  async 'a large body flows both ways under back-pressure'() {
    const block = Buffer.alloc(65536, 'flow');
    const listener = (request, response) => request.pipe(response);
    return serving(listener, async (port) => {
      const request = http.request({ port, host, method: 'POST', agent: false });
      const accepted = request.write(block);
      await once(request, 'drain');
      Readable.from(Array(63).fill(block)).pipe(request);
      const [response] = await once(request, 'response');
      await sleep(100);
      return [accepted, (await buffer(response)).equals(Buffer.alloc(64 * 65536, 'flow'))];
    });
  },

  async 'each message ends with its events'() {
    let atServer;
    const listener = (request, response) => {
      atServer = Promise.all([eventsOf(request, ['end']), eventsOf(response, ['finish'])]);
      response.end('body');
    };
    return serving(listener, async (port) => {
      const request = http.get({ port, host, agent: false });
      const sending = eventsOf(request, ['socket', 'finish', 'response']);
      const [response] = await once(request, 'response');
      return [await eventsOf(response, ['data', 'end']), await sending, await atServer];
    });
  },

  async 'a server learns that its client has gone'() {
    const server = http.createServer();
    return withServer(server, async (port) => {
      const client = http.request({ port, host, method: 'POST', agent: false });
      const atClient = eventsOf(client, ['response', 'error']);
      client.write('part');
      const [request, response] = await once(server, 'request');
      const events = [
        eventsOf(request, ['aborted', 'end', 'error']),
        eventsOf(response, ['finish']),
      ];
      client.destroy();
      return Promise.all([atClient, ...events]);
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

  async 'an upgrade hands over the socket and the bytes after the head'() {
    const server = http.createServer(describe);
    const headers = { Connection: 'Upgrade', Upgrade: 'echo', Host: 'a' };
    return withServer(server, async (port) => {
      const ignored = await ask(port, { headers });
      server.on('upgrade', (_, socket, head) => {
        socket.write(`HTTP/1.1 101 Go\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n[${head}]`);
        socket.pipe(socket);
      });
      const [response, socket, head] = await once(http.get({ port, host, headers }), 'upgrade');
      const eager = net.connect(port, host);
      eager.end('GET / HTTP/1.1\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\nearly');
      const echoed = head + (await text(socket.end('echoed')));
      return [ignored.body, response.statusCode, echoed, await text(eager)];
    });
  },

  async 'closing a server ends its idle connections'() {
    const server = http.createServer((_, response) => response.end());
    server.keepAliveTimeout = 0;
    await once(server.listen(0, host), 'listening');
    const socket = net.connect(server.address().port, host);
    socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    await once(socket, 'data');
    await sleep(5);
    await Promise.all([once(server.close(), 'close'), once(socket, 'close')]);
    return server.listening;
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
