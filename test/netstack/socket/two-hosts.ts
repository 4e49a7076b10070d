// Two stacks on an in-memory link.
import { createLinkPair, SeededRandom, Stack, VirtualClock } from '../../../netstack/index.js';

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
