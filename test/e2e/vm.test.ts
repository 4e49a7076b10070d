// `npm run vm`, as a newcomer meets it.
import { expect, test } from 'vitest';
import { connectTo, exchange, exchangeDatagram, ROOT, TestProcess } from '../support/index.js';

test('npm run vm serves at the addresses that it prints, and ends at Ctrl-C', async () => {
  const vm = new TestProcess(['npm', 'run', 'vm', '--', '-p', '80', '-p', '7', '-p', '7/udp'], {
    cwd: ROOT,
  });
  const [, page, tcp, udp] = await vm.waitFor(
    /Status page +(\S+).*\n +TCP echo +\S+:(\d+).*\n +UDP echo +\S+:(\d+) /,
  );
  expect(await (await fetch(page)).text()).toMatch(/<title>barenet/);
  expect(await (await fetch(`${page}/metrics`)).text()).toContain('# TYPE');
  expect(String(await exchange(await connectTo(Number(tcp)), 'stream'))).toBe('stream');
  expect(String(await exchangeDatagram('datagram', Number(udp)))).toBe('datagram');

  await vm.stop('SIGINT');
  await expect(connectTo(Number(tcp))).rejects.toMatchObject({ code: 'ECONNREFUSED' });
});
