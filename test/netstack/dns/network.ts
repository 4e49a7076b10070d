// A stack, and on the far end of its link two scripted name servers and whatever a test listens on.
import dnsPacket from 'dns-packet';
import { expect, onTestFinished } from 'vitest';
import { createLinkPair, SeededRandom, Stack, VirtualClock } from '../../../netstack/index.js';

export const [SERVFAIL, NXDOMAIN, REFUSED] = [2, 3, 5];
export const record = (name, type, data, ttl = 60) => ({ name, type, data, ttl });
export const soa = (ttl, minimum) => record('lan', 'SOA', { mname: 'a', rname: 'b', minimum }, ttl);

export function respond(query, fields = {}) {
  const flags = dnsPacket.RECURSION_AVAILABLE | (fields.flags ?? 0);
  return { type: 'response', id: query.id, questions: query.questions, ...fields, flags };
}

/** Answers as a recursive server would. */
export function fromZone(records) {
  return (query) => {
    const answers = [];
    let { name } = query.questions[0];
    for (let alias; (alias = records.find((r) => r.name === name && r.type === 'CNAME'));) {
      answers.push(alias);
      name = alias.data;
    }
    const owned = records.filter((r) => r.name === name);
    const found = owned.filter(({ type }) => type === query.questions[0].type);
    const authorities = found.length > 0 ? [] : [soa(3600, 30)];
    const flags = owned.length > 0 ? 0 : NXDOMAIN;
    return [respond(query, { answers: [...answers, ...found], authorities, flags })];
  };
}

export async function dnsNetwork(records = []) {
  const clock = new VirtualClock();
  const links = createLinkPair(clock, { delay: 1 });
  const addresses = [
    ['10.0.0.1/24', '2001:db8::1/64'],
    ['10.0.0.2/24', '10.0.0.3/24', '2001:db8::2/64', '2001:db8::3/64'],
  ];
  const [stack, far] = links.map((link, i) => {
    const stack = new Stack({ clock, random: new SeededRandom(i).fill });
    stack.links.add(link);
    for (const address of addresses[i])
      stack.addresses.add('eth0', address, { detectDuplicates: false });
    return stack;
  });
  const sockets = [];
  const listen = async (address) => sockets[sockets.push(await far.listen('tcp', address)) - 1];
  const heard = [];
  const untilClosed = (error) => expect(error.code).toBe('ERR_CLOSED');

  async function startServer(host) {
    const server = { answer: fromZone(records) };
    const hear = async (bytes, transport, port) => {
      const query = dnsPacket.decode(bytes);
      const { name, type } = query.questions[0];
      heard.push({
        time: Math.floor(clock.now()),
        host,
        transport,
        port,
        id: query.id,
        name,
        type,
      });
      const messages = await server.answer(query, transport);
      return messages.map((message) =>
        Buffer.isBuffer(message) ? message : dnsPacket.encode(message),
      );
    };
    const socket = await far.listenPacket('udp', `${host}:53`);
    sockets.push(socket);
    const serveUdp = async () => {
      for (;;) {
        const buffer = Buffer.alloc(512);
        const { addr } = await socket.readFrom(buffer);
        const send = (messages) =>
          Promise.all(messages.map((bytes) => socket.writeTo(bytes, addr)));
        hear(buffer, 'udp', addr.port).then(send).catch(untilClosed);
      }
    };
    const serveTcp = async (listener) => {
      for await (const conn of listener) {
        const buffer = Buffer.alloc(512);
        await conn.read(buffer);
        for (const bytes of await hear(buffer.subarray(2), 'tcp', conn.remoteAddr.port)) {
          // The length comes in two segments.
          await conn.write(Buffer.of(bytes.length >> 8));
          await clock.sleep(1);
          await conn.write(Buffer.of(bytes.length, ...bytes));
        }
        conn.close();
      }
    };
    serveUdp().catch(untilClosed);
    void serveTcp(await listen(`${host}:53`));
    return server;
  }

  const servers = [await startServer('10.0.0.2'), await startServer('10.0.0.3')];
  stack.setResolvers(['10.0.0.2', '10.0.0.3']);
  onTestFinished(async () => {
    for (const socket of sockets) socket.close();
    await clock.advance(0);
    expect(stack.sockets().filter(({ network }) => network === 'udp')).toEqual([]);
    await clock.advance(3_600_000);
    for (const each of [stack, far])
      expect(each.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
  });
  const lookup = (name, options = { family: 4 }) => clock.run(stack.lookupHost(name, options));
  return { clock, stack, far, links, servers, heard, lookup, listen };
}
