// What the cases for HTTP share: servers, a client, and a peer that speaks raw bytes.
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { withServer } from './net.js';

export const host = '127.0.0.1';
export const LAST = 'Host: a\r\nConnection: close\r\n\r\n';

export const serving = (listener, use) => withServer(http.createServer(listener), use);

/** Sends each piece in a segment of its own, and gives all that comes back until the server closes. */
export async function wire(port, ...pieces) {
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

export async function ask(port, options = {}, body = undefined) {
  const request = http.request({ port, host, agent: false, ...options });
  const [response] = await once(request.end(body), 'response');
  return { request, response, body: await text(response) };
}

/** What the client makes of a server that answers with these bytes and closes. */
export function answering(reply, use) {
  const server = net.createServer((socket) => {
    socket.on('error', () => {}).once('data', () => socket.end(reply));
  });
  return withServer(server, use);
}

export async function describe(request, response) {
  const { method, url, headers, httpVersion } = request;
  const body = await text(request).catch(() => 'lost');
  response.end(JSON.stringify([method, url, httpVersion, headers, body, request.trailers]));
}
