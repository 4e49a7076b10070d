// Two stacks on an in-memory link, which must hold nothing when the test ends.
import { expect, test } from 'vitest';
import { createLinkPair, SeededRandom, Stack, VirtualClock } from '../../../netstack/index.js';

export const bytes = (text: string) => new TextEncoder().encode(text);

export async function readAll(conn) {
  const chunks = [];
  for await (const chunk of conn) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** The client is 10.0.0.1 and the server 10.0.0.2, a millisecond apart. */
export function twoHosts(options = {}) {
  const clock = new VirtualClock();
  const links = createLinkPair(clock, { seed: 1, delay: 1 });
  const [client, server] = links.map((link, i) => {
    const stack = new Stack({ clock, random: new SeededRandom(i).fill, ...options });
    stack.links.add(link, { ipv6: false });
    stack.addresses.add('eth0', `10.0.0.${i + 1}/24`);
    return stack;
  });
  const connect = async () => {
    const listener = await server.listen('tcp', ':0');
    const near = await client.dial('tcp', `10.0.0.2:${listener.addr.port}`);
    const far = await listener.accept();
    listener.close();
    return [near, far];
  };
  return { clock, links, client, server, connect };
}

export function hostsTest(name: string, body: (hosts: ReturnType<typeof twoHosts>) => unknown) {
  test(name, async () => {
    const hosts = twoHosts();
    await hosts.clock.run(async () => body(hosts));
    for (const stack of [hosts.client, hosts.server]) {
      expect(stack.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
    }
  });
}

/** Runs `body` with the two ends of a connection, and closes them. */
export function connTest(name: string, body: (near, far, hosts) => unknown) {
  hostsTest(name, async (hosts) => {
    const [near, far] = await hosts.connect();
    await body(near, far, hosts);
    near.close();
    far.close();
  });
}
