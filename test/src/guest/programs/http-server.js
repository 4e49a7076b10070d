// Cases for the `node:http` server, over loopback.
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, describe, host, LAST, serving, wire } from './http-peers.js';
import { eventsOf, withServer } from './net.js';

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

  async 'a half-close after the last request is no error'() {
    const server = http.createServer((_, response) => setTimeout(() => response.end('late'), 20));
    server.httpAllowHalfOpen = true;
    return withServer(server, async (port) => {
      const reply = await text(net.connect(port, host).end(`GET / HTTP/1.1\r\n${LAST}`));
      return [reply.slice(0, 12), reply.slice(-4)];
    });
  },

  async 'a listener for client errors decides the answer'() {
    const server = http.createServer({ maxHeaderSize: 100 }, describe);
    server.on('clientError', (error, socket) => socket.end(error.code));
    return withServer(server, (port) =>
      wire(port, `GET / HTTP/1.1\r\nA: ${'x'.repeat(200)}\r\n\r\n`),
    );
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
};
