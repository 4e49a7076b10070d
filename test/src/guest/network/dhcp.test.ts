import { expect, test } from 'vitest';
import { runProgram } from '../../../support/index.js';

test('with no DHCP server the program starts after the wait, is told why, and can end', async () => {
  const { code, stdout, stderr } = await runProgram(
    `import { lookupHost, stack } from 'barenet/guest';
     console.log(stack.dhcp.get('eth0').state, await lookupHost('db.lan').catch((e) => e.code));`,
    // A hub with one port is a cable to nowhere.
    {
      network: false,
      qemuArgs: ['-netdev', 'hubport,id=n,hubid=0', '-device', 'virtio-net-device,netdev=n'],
    },
  );
  expect(stderr).toMatch(/eth0 has no IPv4 address after 10 s: no DHCP server .* ip=10/);
  expect([code, stdout]).toEqual([0, 'selecting ERR_NO_RESOLVER\n']);
});

test("QEMU's server extends a lease, even while local sockets keep the program busy", async () => {
  const { code, stdout } = await runProgram(
    `import { stack } from 'barenet/guest';
     const client = stack.dhcp.get('eth0');
     const [a, b] = stack.pair('unixgram');
     client.renew();
     while (client.state !== 'bound') await a.write(new Uint8Array(1)).then(() => b.read(new Uint8Array(1)));
     const { dhcpLeases, dhcpLeasesLost } = stack.stats().counters;
     console.log(client.lease.address, dhcpLeases, dhcpLeasesLost);`,
  );
  expect([code, stdout]).toEqual([0, '10.0.2.15/24 2 0\n']);
});

test('a fixed address needs no DHCP, and can come with name servers', async () => {
  const { output } = await runProgram(
    `import { stack } from 'barenet/guest';
     console.log(stack.dhcp.list().length, stack.getResolvers().servers.join());`,
    { ip: '10.0.2.9::10.0.2.2:255.255.255.0:::off:10.0.2.53:10.0.2.54' },
  );
  expect(output).toBe(
    'barenet: eth0 is 10.0.2.9/24 from the command line, gateway 10.0.2.2\n0 10.0.2.53:53,10.0.2.54:53\n',
  );
});
