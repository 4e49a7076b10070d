// Cases for `node:net`, `node:dgram` and `node:dns`, over loopback.
import dgram from 'node:dgram';
import dns from 'node:dns';
import { once } from 'node:events';
import net from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { failureOf } from './cases.js';

const HOST = '127.0.0.1';

/** Runs `use` with the port of a server, and then waits until the server has closed. */
export async function withServer(server, use) {
  await once(server.listen(0, HOST), 'listening');
  try {
    return await use(server.address().port);
  } finally {
    server.closeAllConnections?.();
    await new Promise((done) => server.close(done));
  }
}

/** The events among `names` that an emitter goes on to emit, up to its 'close'. */
export function eventsOf(emitter, names) {
  const seen = [];
  for (const name of names) {
    emitter.on(name, (value) => seen.push(value?.code ? `${name} ${value.code}` : name));
  }
  return new Promise((done) => emitter.on('close', (flag) => done([...seen, `close ${flag}`])));
}

export async function unusedPort() {
  return withServer(net.createServer(), (port) => port);
}

async function bound(type = 'udp4', host = HOST) {
  const socket = dgram.createSocket(type);
  await once(socket.bind(0, host), 'listening');
  return socket;
}

export default {
  async 'a client sees its events in order, and counts its bytes'() {
    const server = net.createServer((socket) => socket.pipe(socket));
    return withServer(server, async (port) => {
      const client = net.connect(port, HOST);
      const states = [client.readyState, client.pending, client.connecting];
      client.end('héllo');
      const events = await eventsOf(client, ['connect', 'ready', 'data', 'finish', 'end']);
      return [events, states, client.readyState, client.bytesRead, client.bytesWritten];
    });
  },

  async 'both ends know both addresses'() {
    const server = net.createServer();
    const client = net.connect({ host: HOST, port: server.listen(0).address().port });
    const [[peer]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
    const results = [
      [client.remoteAddress, client.remoteFamily, peer.remoteAddress.endsWith(HOST)],
      [peer.remotePort === client.localPort, client.address().port === client.localPort],
    ];
    client.destroy();
    peer.destroy();
    await new Promise((done) => server.close(done));
    return [results, server.address(), server.listening];
  },

  async 'a half-open connection still carries the reply'() {
    const server = net.createServer({ allowHalfOpen: true }, (socket) => {
      let heard = '';
      socket.on('data', (data) => (heard += data));
      socket.on('end', () => setTimeout(() => socket.end(`${socket.readyState} ${heard}`), 5));
    });
    return withServer(server, (port) => text(net.connect(port, HOST).end('request')));
  },

  async 'a reader that waits holds the writer back, and loses nothing'() {
    const block = Buffer.alloc(65536, 'block');
    const server = net.createServer({ pauseOnConnect: true });
    return withServer(server, async (port) => {
      const client = net.connect(port, HOST);
      const [peer] = await once(server, 'connection');
      let blocks = 0;
      const taken = () => new Promise((done) => client.write(block, () => done(true)));
      do blocks++;
      while (await Promise.race([taken(), sleep(300)]));
      const waiting = client.writableLength > 0;
      client.end();
      const all = await buffer(peer);
      return [waiting, all.length === blocks * block.length, all.subarray(-65536).equals(block)];
    });
  },

  async 'a refused connection says so'() {
    const port = await unusedPort();
    const client = net.connect(port, HOST);
    const events = eventsOf(client, ['connect', 'error']);
    const [{ message, errno, syscall, address, ...error }] = await once(client, 'error');
    return [
      await events,
      message.replace(port, 'PORT'),
      errno,
      syscall,
      address,
      error.port === port,
    ];
  },

  async 'a port in use, a foreign address and a bad port each have their error'() {
    return withServer(net.createServer(), async (port) => {
      const [{ message, syscall }] = await once(net.createServer().listen(port, HOST), 'error');
      return [
        [message.replace(port, 'PORT'), syscall],
        await failureOf(once(net.createServer().listen(0, '192.0.2.77'), 'listening')),
        await failureOf(() => net.createServer().listen(65536)),
        await failureOf(() => net.connect(-1, HOST)),
        await failureOf(promisify((done) => net.createServer().close(done))),
      ];
    });
  },

  async 'a reset reaches the peer as ECONNRESET'() {
    const server = net.createServer((socket) =>
      socket.once('data', () => socket.resetAndDestroy()),
    );
    return withServer(server, (port) => {
      const client = net.connect(port, HOST, () => client.write('hello'));
      return eventsOf(client.resume(), ['end', 'error']);
    });
  },

  async 'a timeout tells of silence and closes nothing'() {
    const server = net.createServer((socket) => socket.pipe(socket));
    return withServer(server, async (port) => {
      const client = net.connect({ port, host: HOST, timeout: 20 });
      await once(client, 'timeout');
      return text(client.end('still open'));
    });
  },

  async 'a dial is aborted by its signal or by destroy'() {
    const server = net.createServer((socket) => socket.on('error', () => {}).resume());
    return withServer(server, async (port) => {
      const controller = new AbortController();
      const aborted = net.connect({ port, host: HOST, signal: controller.signal });
      const events = eventsOf(aborted, ['connect', 'error']);
      controller.abort();
      return [
        await events,
        await eventsOf(net.connect(port, HOST).destroy(), ['connect', 'error']),
      ];
    });
  },

  async 'a server closes only after its connections, and keeps to its limit'() {
    const server = net.createServer((socket) => socket.resume().write('in'));
    server.maxConnections = 1;
    await once(server.listen(0, HOST), 'listening');
    const { port } = server.address();
    const first = net.connect(port, HOST);
    await once(first, 'data');
    const [, second] = await Promise.all([once(server, 'drop'), text(net.connect(port, HOST))]);
    const order = [second, await promisify(server.getConnections).call(server)];
    const closed = new Promise((done) => server.close(() => done(order.push('server'))));
    await sleep(20);
    order.push('client');
    first.end();
    await closed;
    return order;
  },

  async 'writing after the end is an error'() {
    const server = net.createServer((socket) => socket.on('error', () => {}).resume());
    return withServer(server, async (port) => {
      const client = net.connect(port, HOST);
      await once(client, 'connect');
      client.end().write('late');
      return eventsOf(client, ['error']);
    });
  },

  async 'a local socket is dialled by its path'() {
    const path = `/tmp/barenet-case-${process.pid}-${Date.now()}.sock`;
    const server = net.createServer((socket) => socket.pipe(socket));
    await once(server.listen(path), 'listening');
    const result = [server.address() === path, await text(net.connect(path).end('local'))];
    await new Promise((done) => server.close(done));
    return result;
  },

  async 'localhost is looked up and dialled'() {
    const server = net.createServer((socket) => socket.end('found'));
    return withServer(server, async (port) => [
      await text(net.connect(port, 'localhost')),
      await text(
        net.connect({
          port,
          host: 'given.invalid',
          lookup: (_, { all }, done) =>
            all ? done(null, [{ address: HOST, family: 4 }]) : done(null, HOST, 4),
        }),
      ),
      await dns.promises.lookup('localhost', 4),
      await promisify(dns.lookup)('::1', { all: true }),
    ]);
  },

  async 'a name server is asked for addresses'() {
    const server = await bound();
    server.on('message', (query, { port }) => {
      const question = query.subarray(12, query.indexOf(0, 12) + 5);
      const known = question.includes('known');
      const head = [
        query[0],
        query[1],
        0x81,
        known ? 0x80 : 0x83,
        0,
        1,
        0,
        Number(known),
        0,
        0,
        0,
        0,
      ];
      const answer = [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, 127, 0, 0, 9];
      server.send([Buffer.from(head), question, Buffer.from(known ? answer : [])], port, HOST);
    });
    const address = `${HOST}:${server.address().port}`;
    dns.setServers([address]);
    const results = [
      dns.getServers().join() === address,
      await promisify(dns.resolve4)('known.test'),
      await promisify(dns.resolve)('absent.test').catch(({ message, hostname }) => [
        message,
        hostname,
      ]),
      await failureOf(() => dns.setServers(['no address'])),
    ];
    server.close();
    return results;
  },

  'addresses are told from other text'() {
    const samples = [
      '1.2.3.4',
      '01.2.3.4',
      '1.2.3',
      '::',
      '::ffff:1.2.3.4',
      'fe80::1%eth0',
      'g::',
      '',
    ];
    return samples.map((sample) => [net.isIP(sample), net.isIPv4(sample), net.isIPv6(sample)]);
  },

  async 'datagrams keep their bounds and name their sender'() {
    const [receiver, sender] = [await bound(), dgram.createSocket('udp4')];
    const { port, ...address } = receiver.address();
    const heard = [];
    const all = new Promise((done) => {
      receiver.on('message', (data, { port: from, ...peer }) => {
        heard.push([data.toString(), peer, from === sender.address().port]);
        if (heard.length === 4) done();
      });
    });
    const send = promisify(sender.send).bind(sender);
    const sizes = [
      await send('text', port, HOST),
      await send(['two ', Buffer.from('parts')], port, 'localhost'),
      await send(Buffer.from('a range'), 2, 3, port, HOST),
      await send('', port),
    ];
    await all;
    const tooLong = await failureOf(send(Buffer.alloc(65508), port, HOST));
    await Promise.all([once(sender.close(), 'close'), once(receiver.close(), 'close')]);
    return [heard, sizes, address, tooLong, await failureOf(() => sender.send('x', port))];
  },

  async 'a connected datagram socket hears of a closed port'() {
    const [peer, socket] = [await bound(), dgram.createSocket('udp4')];
    const { port } = peer.address();
    const unconnected = await failureOf(() => socket.remoteAddress());
    socket.connect(port, HOST);
    await once(socket, 'connect');
    socket.send('first');
    const [first] = await once(peer, 'message');
    await once(peer.close(), 'close');
    socket.send('second');
    const [{ code }] = await once(socket, 'error');
    const remote = socket.remoteAddress().port === port;
    socket.disconnect();
    socket.close();
    return [unconnected, first.toString(), code, remote];
  },

  async 'a datagram port in use and a bad type each have their error'() {
    const [first, second] = [await bound(), dgram.createSocket('udp4')];
    const results = [
      await failureOf(once(second.bind(first.address().port, HOST), 'listening')),
      await failureOf(() => first.bind(0)),
      await failureOf(() => first.send('x', 0)),
      await failureOf(() => dgram.createSocket('udp5')),
    ];
    first.close();
    second.close();
    return results;
  },
};
