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
