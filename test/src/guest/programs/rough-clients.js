// An HTTP server and, over loopback, clients that misbehave. It prints what the server made of them.
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';
const SAMPLE =
  `POST /a HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 3\r\n\r\nabc` +
  `PUT /b HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2;x\r\nab\r\n0\r\nT: 1\r\n\r\n` +
  `GET /c HTTP/1.1\r\nHost: a\r\n__proto__: a\r\nConnection: upgrade\r\nUpgrade: a\r\n\r\n${GET}`;
const PIECES = ['', '\r', '\n', '\r\n', ' ', ':', '\0', '\xff', '9', 'CONNECT a:1', GET];

const report = (name, value) => console.log(name, JSON.stringify(value));
const errors = [];
process.on('uncaughtException', (error) => errors.push(error.message));

let served = 0;
const server = http.createServer((request, response) => {
  served++;
  if (request.url === '/large') return response.end(Buffer.alloc(10_000));
  if (request.url !== '/throw') return request.resume().on('end', () => response.end('ok'));
  response.end('before');
  throw new Error('from the handler');
});
server.httpAllowHalfOpen = true;
await once(server.listen(80, '127.0.0.1'), 'listening');
const connect = () => net.connect(80, '127.0.0.1').on('error', () => {});
const statuses = async (bytes) =>
  (await text(connect().end(bytes, 'latin1')).catch(() => '')).match(/HTTP\/1.1 \d+/g);

let seed = 1;
const below = (limit) => (seed = (seed * 48271) % 0x7fffffff) % limit;
const seen = new Set();
for (let round = 0; round < 100; round++) {
  let bytes = SAMPLE;
  for (let changes = 1 + below(3); changes > 0; changes--) {
    const at = below(bytes.length);
    bytes = bytes.slice(0, at) + PIECES[below(PIECES.length)] + bytes.slice(at + below(4));
  }
  for (const status of (await statuses(bytes)) ?? []) seen.add(status.slice(-3));
}
report('mutated', { answered: seen.has('200'), refused: seen.has('400'), errors });

const afterThrow = await statuses(GET.replace('/', '/throw') + GET);
report('thrown', [afterThrow, errors.splice(0)]);

report('pipelined', (await statuses(GET.repeat(200))).length);

// Were it all answered, this would be 500 MB of responses that nobody takes.
const greedy = connect().pause();
greedy.write(GET.replace('/', '/large').repeat(50_000));
served = 0;
for (let before = -1; served === 0 || served > before; await sleep(300)) before = served;
report('greedy', { heldBack: served < 1500, others: await statuses(GET), errors });
greedy.destroy();
server.close();
