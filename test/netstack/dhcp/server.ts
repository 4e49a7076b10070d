// DHCP replies, written byte by byte, and a server on a stack of its own that sends them.
import { createLinkPair, SeededRandom, Stack, VirtualClock } from '../../../netstack/index.js';
import { expect, onTestFinished } from 'vitest';

export const [DISCOVER, OFFER, REQUEST, ACK, NAK, RELEASE] = [1, 2, 3, 5, 6, 7];

export const ip = (...texts) => texts.flatMap((text) => text.split('.').map(Number));
export const seconds = (n) => [n >>> 24, (n >> 16) & 255, (n >> 8) & 255, n & 255];

/** `options` maps codes to bytes; an undefined value leaves the option out. */
export function reply(request, type, options, yiaddr = '10.0.0.50') {
  const fixed = Buffer.alloc(240);
  request.copy(fixed, 0, 0, 44);
  fixed[0] = 2;
  fixed.set(ip(yiaddr), 16);
  fixed.writeUInt32BE(0x63825363, 236);
  const entries = Object.entries({ 53: [type], ...options }).filter(([, value]) => value);
  const encoded = entries.flatMap(([code, value]) => [Number(code), value.length, ...value]);
  return Buffer.concat([fixed, Buffer.from([...encoded, 255])]);
}

export const LEASE = {
  1: ip('255.255.255.0'),
  3: ip('10.0.0.1'),
  6: ip('10.0.0.53'),
  51: seconds(1000),
  54: ip('10.0.0.1'),
};

function optionsOf(message) {
  const options = {};
  for (let at = 240; message[at] !== 255; at += 2 + message[at + 1]) {
    options[message[at]] = [...message.subarray(at + 2, at + 2 + message[at + 1])];
  }
  return options;
}

/** The server gives `options` to all, until the test replaces `answer`. */
export async function dhcpNetwork(options = LEASE, yiaddr = undefined) {
  const clock = new VirtualClock();
  const links = createLinkPair(clock, { delay: 1 });
  const [stack, far] = links.map((link, i) => {
    const stack = new Stack({ clock, random: new SeededRandom(i).fill });
    stack.links.add(link, { ipv6: false });
    return stack;
  });
  far.addresses.add('eth0', '10.0.0.1/24');
  const socket = await far.listenPacket('udp4', ':67', { interface: 'eth0' });
  const server = {
    heard: [],
    answer: (type, request) => [reply(request, type === DISCOVER ? OFFER : ACK, options, yiaddr)],
  };
  const serve = async () => {
    for (;;) {
      const buffer = Buffer.alloc(1500);
      const { n, addr, destination } = await socket.readFrom(buffer);
      const options = optionsOf(buffer);
      const [type] = options[53];
      const ciaddr = buffer.subarray(12, 16).join('.');
      const [time, from, to] = [clock.now() - 1, addr.ip, destination.ip];
      const [secs, flags] = [buffer.readUInt16BE(8), buffer.readUInt16BE(10)];
      server.heard.push({ time, type, from, to, secs, flags, ciaddr, options, size: n });
      for (const message of server.answer(type, buffer)) {
        await socket.writeTo(message, '255.255.255.255:68');
      }
    }
  };
  const serving = serve().catch((error) => expect(error.code).toBe('ERR_CLOSED'));
  onTestFinished(async () => {
    socket.close();
    await serving;
    for (const each of [stack, far])
      expect(each.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
  });

  const configuration = () => ({
    addresses: stack.addresses.list('eth0').map(({ ip, prefixLength }) => `${ip}/${prefixLength}`),
    routes: stack.routes
      .list()
      .filter((route) => route.origin === 'dhcp')
      .map(({ destination, gateway }) => (gateway ? `${destination} via ${gateway}` : destination))
      .sort(),
    resolvers: stack.getResolvers().servers,
  });
  return { clock, stack, link: links[0], server, configuration };
}
