// The demo on a TAP device, with Linux's own tools on the other side.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import {
  BARENET,
  boot,
  buildFile,
  describeNeeding,
  exchange,
  Namespace,
  ROOT,
  run,
  TAP_IP,
  temporaryFolder,
} from '../support/index.js';

describeNeeding({ root: true, commands: ['ping', 'curl'] }, 'over TAP', () => {
  let namespace: Namespace;

  beforeAll(async () => {
    namespace = await Namespace.create();
    await namespace.addTap('tap0', '10.0.0.2/24');
    const vm = await boot(await buildFile('images/demo/main.ts'), {
      namespace,
      tap: 'tap0',
      ip: TAP_IP,
    });
    await vm.listening(80);
    await vm.listening(7);
  });

  test.each([56, 4000])('ping with %i bytes is answered', async (size) => {
    const report = await namespace.run('ping', '-c3', '-i0.2', '-w60', `-s${size}`, '10.0.0.1');
    expect(report).toContain(`${size + 8} bytes from 10.0.0.1`);
    expect(report).not.toMatch(/wrong data|DUP!|BAD CHECKSUM/);
  });

  test('curl fetches the status page', async () => {
    const page = await namespace.run('curl', '-fsS', '--noproxy', '*', 'http://10.0.0.1/');
    expect(page).toMatch(/<title>barenet/);
  });

  test('a stream is echoed with offloads on', async () => {
    const data = randomBytes(8 << 20);
    expect((await exchange(await namespace.connect('10.0.0.1', 7), data)).equals(data)).toBe(true);
  });

  test('a closed port refuses', async () => {
    await expect(namespace.connect('10.0.0.1', 81)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  });
});

describeNeeding({ root: true, commands: ['curl', 'tshark'] }, 'barenet run --tap', () => {
  test('serves, and --pcap records frames that tshark finds sound', async () => {
    const namespace = await Namespace.create();
    const pcap = join(temporaryFolder(), 'tap.pcap');
    const command = [...BARENET, 'run', join(ROOT, 'images/demo/main.ts'), '--tap', 'tap0'];
    expect((await namespace.attempt(...command)).stderr).toContain('no network device "tap0"');

    await namespace.addTap('tap0', '10.0.0.2/24');
    const runner = namespace.spawn(...command, '--ip', TAP_IP, '--pcap', pcap);
    await runner.waitFor(/eth0 is 10\.0\.0\.1/);
    const retry = ['--retry', '30', '--retry-delay', '1', '--retry-connrefused'];
    await namespace.run('curl', '-fsS', '--noproxy', '*', ...retry, 'http://10.0.0.1/');
    await runner.stop();

    const tshark = ['tshark', '-n', '-r', pcap, '-o', 'tcp.check_checksum:TRUE', '-Y'];
    expect(await run([...tshark, 'http.response'])).toContain('200 OK');
    expect(await run([...tshark, '_ws.malformed || tcp.checksum.status == 0'])).toBe('');
  });
});
