// Waits, for a while, for the machine's first lease, and says on the console what becomes of it.
import type { DhcpClient } from '../../../netstack/dhcp/client.js';
import type { Lease } from '../../../netstack/dhcp/lease.js';
import type { Stack } from '../../../netstack/stack.js';
import { notice } from '../runner.js';

const WAIT_SECONDS = 10;

function describe({ address, server, routes, resolvers }: Lease): string {
  const gateway = routes.find(({ destination }) => destination === '0.0.0.0/0')?.gateway;
  const parts = [`${address} by DHCP from ${server}`];
  if (gateway) parts.push(`gateway ${gateway}`);
  if (resolvers.length > 0) parts.push(`DNS ${resolvers.join(' ')}`);
  return parts.join(', ');
}

export async function awaitLease(stack: Stack, client: DhcpClient): Promise<void> {
  const device = client.interface;
  let address: string | undefined;
  client.subscribe((lease) => {
    if (lease === null) {
      if (client.state !== 'closed')
        notice(`${device} has lost its lease of ${address}; asking again`);
    } else if (lease.address !== address) {
      notice(`${device} is ${describe(lease)}`);
    }
    address = lease?.address;
  });

  client.setDeadline(new Date(Date.now() + 1000 * WAIT_SECONDS));
  try {
    await client.leased();
  } catch {
    const cause = stack.links.get(device).carrier
      ? 'no DHCP server gave it one'
      : 'it has no carrier';
    notice(
      `${device} has no IPv4 address after ${WAIT_SECONDS} s: ${cause}. The program starts, and ` +
        'DHCP goes on asking. To set an address, use ip=10.0.0.1::10.0.0.2:255.255.255.0; for none, ip=off.',
    );
  }
  client.setDeadline(null);
}
