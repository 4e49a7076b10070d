import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, test } from 'vitest';
import { startVm, VmError, type StartVmOptions, type Vm } from '../../../src/host/index.js';
import {
  buildFile,
  buildProgram,
  cleanUp,
  connectTo,
  exchange,
  temporaryFolder,
} from '../../support/index.js';

let echo: string;
let scripted: string;

async function start(image: string, options?: StartVmOptions) {
  const vm = await startVm(image, options);
  cleanUp(() => vm.stop());
  return vm;
}

beforeAll(async () => {
  echo = await buildFile('images/echo/main.ts');
  scripted = await buildProgram(`
    import { listen } from 'barenet/guest';
    console.log('out');
    console.error('err');
    if (process.env.EXIT) process.exit(Number(process.env.EXIT));
    await new Promise((resolve) => setTimeout(resolve, 300));
    for await (const conn of await listen('tcp', ':80')) {
      await conn.write(Buffer.from('late'));
      conn.close();
    }
  `);
});

describe('a running guest', () => {
  let vm: Vm;
  let pcap: string;
  beforeAll(async () => {
    pcap = join(temporaryFolder(), 'dial.pcap');
    vm = await start(echo, { ports: [7], pcap });
  });

  test('has its address from DHCP, and a free host port for each forward', async () => {
    expect(vm.addresses).toContain('10.0.2.15/24');
    expect(String(await exchange(await connectTo(vm.hostPort(7)), 'hello'))).toBe('hello');
    expect(() => vm.hostPort(7, 'udp')).toThrow('UDP port 7 is not among the forwarded ports');
  });

  test('is dialled by our own stack, while forwarded ports go on working', async () => {
    const data = randomBytes(2 << 20);
    const conn = await vm.dial('tcp', ':7');
    const forwarded = exchange(await connectTo(vm.hostPort(7)), data);
    const sent = conn.write(data).then(() => conn.closeWrite());
    const chunks = [];
    for await (const chunk of conn) chunks.push(chunk);
    await sent;
    expect(Buffer.concat(chunks).equals(data)).toBe(true);
    expect((await forwarded).equals(data)).toBe(true);
  });

  test('answers a dialled datagram, and the capture holds both', async () => {
    const conn = await vm.dial('udp', ':7');
    await conn.write(Buffer.from('a marked datagram'));
    const buffer = Buffer.alloc(100);
    expect(buffer.toString('utf8', 0, (await conn.read(buffer))!)).toBe('a marked datagram');
    expect(readFileSync(pcap, 'latin1').match(/a marked datagram/g)).toHaveLength(2);
  });

  test('refuses a dial to a closed port', async () => {
    await expect(vm.dial('tcp', ':81')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  });

  test('fails waiting calls when it is stopped', async () => {
    const reading = (await vm.dial('tcp', ':7')).read(new Uint8Array(1));
    const outcomes = Promise.allSettled([reading, vm.listening(99)]);
    await vm.stop();
    expect(await outcomes).toMatchObject([
      { reason: { code: 'ERR_CLOSED' } },
      { reason: expect.any(VmError) },
    ]);
    expect(await vm.exited).toBe(137);
    await expect(vm.dial('tcp', ':7')).rejects.toThrow('has exited with 137');
  });
});

test('a guest with an address of its own is dialled in its subnet', async () => {
  const vm = await start(echo, { ip: '192.168.7.254:::255.255.255.0' });
  await vm.listening(7);
  const conn = await vm.dial('tcp', ':7');
  expect(String(conn.localAddr)).toMatch(/^192\.168\.7\.253:/);
});

test('the start waits for a port that is forwarded to a fixed address and opened late', async () => {
  const vm = await start(scripted, { ports: [80], ip: '10.0.2.40::10.0.2.2:255.255.255.0' });
  expect(String(await exchange(await connectTo(vm.hostPort(80)), ''))).toBe('late');
});

test('a program that ends at once still gives its console and exit code', async () => {
  const vm = await start(scripted, { env: { EXIT: '3' } });
  expect(await text(vm.console)).toMatch(/out\nerr\n$/);
  expect(await vm.exited).toBe(3);
});

test('a guest that ends before it listens fails the start, with its console', async () => {
  await expect(start(scripted, { env: { EXIT: '3' }, ports: [80] })).rejects.toThrow(
    /exited with 3 before listening on TCP port 80[^]*err/,
  );
});

test('a guest that never listens fails the start after the timeout', async () => {
  await expect(start(scripted, { ports: [81], timeout: 200 })).rejects.toThrow(
    'ran for 200 ms without listening on TCP port 81',
  );
});

test('a signal stops a guest that is starting, and one that runs', async () => {
  const starting = start(scripted, { ports: [81], signal: AbortSignal.timeout(100) });
  await expect(starting).rejects.toMatchObject({ name: 'TimeoutError' });

  const controller = new AbortController();
  const vm = await start(echo, { signal: controller.signal });
  controller.abort();
  expect(await vm.exited).toBe(137);
});

test("QEMU's own complaint is passed on", async () => {
  await expect(start(echo, { qemuArgs: ['-device', 'no-such-device'] })).rejects.toThrow(
    /QEMU failed:\n.*no-such-device/,
  );
});
