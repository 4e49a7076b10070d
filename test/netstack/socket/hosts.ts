// Tests on two stacks, which must hold nothing when the test ends.
import { expect, test } from 'vitest';
import { twoHosts } from './two-hosts.js';

export const bytes = (text: string) => new TextEncoder().encode(text);

export async function readAll(conn) {
  const chunks = [];
  for await (const chunk of conn) chunks.push(chunk);
  return Buffer.concat(chunks);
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
