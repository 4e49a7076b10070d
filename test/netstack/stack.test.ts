import { expect, test } from 'vitest';
import { Stack } from '../../netstack/index.js';
import { bytes, hostsTest, readAll } from './socket/hosts.js';
import { twoHosts } from './socket/two-hosts.js';

test.each([
  ['sctp', ':1', /unknown network 'sctp'/],
  ['tcp', '80', /an address is 'host:port'/],
  ['tcp', '::1:80', /an address is 'host:port'/],
  ['tcp', ':65536', /the port is a number from 0 to 65535, not '65536'/],
  ['tcp', ':http', /the port is a number/],
  ['tcp', '10.0.0.256:1', /'10.0.0.256' is not a valid IP address/],
  ['tcp', '010.0.0.1:1', /not a valid IP address/],
  ['tcp4', '[::1]:1', /::1 is not an IPv4 address/],
  ['tcp6', '127.0.0.1:1', /is not an IPv6 address/],
])('%s %s is refused, with the reason', async (network, address, message) => {
  using stack = new Stack();
  for (const call of [stack.dial(network, address), stack.listen(network, address)]) {
    await expect(call).rejects.toMatchObject({
      code: 'EINVAL',
      message: expect.stringMatching(message),
    });
  }
});

hostsTest('a port has one listener for each address', async ({ server }) => {
  const refusal = (network, address) => server.listen(network, address).catch((e) => e.code);
  using one = await server.listen('tcp', '10.0.0.2:80');
  using other = await server.listen('tcp6', ':80');
  expect([String(one.addr), String(other.addr)]).toEqual(['10.0.0.2:80', '[::]:80']);
  expect(await refusal('tcp', ':80')).toBe('EADDRINUSE');
  expect(await refusal('tcp', '[::1]:80')).toBe('EADDRINUSE');
  expect(await refusal('tcp', '10.0.0.9:81')).toBe('EADDRNOTAVAIL');
  one.close();
  (await server.listen('tcp4', ':80')).close();
});

hostsTest('a dial that fails says why', async ({ client }) => {
  await expect(client.dial('tcp', '10.0.0.2:1')).rejects.toThrow(
    'dial tcp 10.0.0.2:1: connection refused',
  );
  const code = (...args) => client.dial('tcp', ...args).catch((e) => e.code);
  expect(await code('10.0.0.9:1')).toBe('EHOSTUNREACH');
  expect(await code('10.9.9.9:1')).toBe('ENETUNREACH');
  expect(await code('10.0.0.2:0')).toBe('EINVAL');
  expect(await code('10.0.0.2:1', { localAddr: '10.0.0.7:0' })).toBe('EADDRNOTAVAIL');
  expect(await code('10.0.0.2:1', { signal: AbortSignal.abort() })).toBe('ECANCELED');
});

hostsTest('a dial takes the local address that it is given', async ({ client, server }) => {
  using listener = await server.listen('tcp', ':80');
  using near = await client.dial('tcp', '10.0.0.2:80', { localAddr: ':4000' });
  using far = await listener.accept();
  expect([near.localAddr, far.remoteAddr].map(String)).toEqual(['10.0.0.1:4000', '10.0.0.1:4000']);
  await expect(client.dial('tcp', '10.0.0.2:80', { localAddr: ':4000' })).rejects.toMatchObject({
    code: 'EADDRINUSE',
  });
});

hostsTest('iteration over a listener ends when it is closed', async ({ client, server }) => {
  const listener = await server.listen('tcp', ':80');
  using near = await client.dial('tcp', '10.0.0.2:80');
  const seen = [];
  for await (using far of listener) {
    seen.push(String(far.remoteAddr));
    listener.close();
  }
  expect(seen).toEqual([String(near.localAddr)]);
});

hostsTest('sockets lists each socket with its state', async ({ clock, client, server }) => {
  using listener = await server.listen('tcp4', ':80');
  using socket = await server.listenPacket('udp4', ':53');
  using near = await client.dial('tcp', '10.0.0.2:80', { localAddr: ':4000' });
  await near.write(bytes('abc'));
  await clock.sleep(10);
  expect(server.sockets()).toMatchObject([
    { network: 'tcp', state: 'LISTEN', localAddr: String(listener.addr), waiting: 1 },
    { state: 'ESTABLISHED', remoteAddr: '10.0.0.1:4000', tcp: { receiveQueue: 3, rtt: 2 } },
    { network: 'udp', state: 'UNCONNECTED', localAddr: String(socket.localAddr) },
  ]);
});

hostsTest(
  'settle waits for the peer to have the data, but not for ever',
  async ({ client, connect, links }) => {
    const [near, far] = await connect();
    links[0].configure({ partitioned: true });
    await near.write(bytes('abc'));
    near.close();
    expect(await client.settle(100)).toBe(false);
    links[0].configure({ partitioned: false });
    expect(await client.settle(5000)).toBe(true);
    expect(String(await readAll(far))).toBe('abc');
    far.close();
  },
);

test('closing names what the program left open, fails its calls and resets the peers', async () => {
  const { clock, client, server, connect } = twoHosts();
  await clock.run(async () => {
    const [near, far] = await connect();
    const listener = await client.listen('tcp4', ':80');
    const socket = await client.listenPacket('udp4', ':53');
    near.setDeadline(clock.after(1000));
    const buffer = new Uint8Array(1);
    const calls = [
      near.read(buffer),
      listener.accept(),
      socket.readFrom(buffer),
      client.dial('tcp', '10.0.0.9:1', { localAddr: ':4000' }),
    ].map((call) => call.catch((error) => error.code));
    await clock.sleep(1);

    const report = client.close();
    expect(report.sockets.sort()).toEqual(
      [
        'tcp 0.0.0.0:80',
        `tcp ${near.localAddr}->${near.remoteAddr}`,
        'tcp 10.0.0.1:4000->10.0.0.9:1',
        'udp 0.0.0.0:53',
      ].sort(),
    );
    expect(report).toMatchObject({ timers: 0, bytes: 0 });
    expect(await Promise.all(calls)).toEqual(Array(4).fill('ERR_CLOSED'));
    await expect(far.read(buffer)).rejects.toMatchObject({ code: 'ECONNRESET' });
    await expect(client.listen('tcp', ':1')).rejects.toThrow('the stack is closed');
  });
  expect(server.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
});

test.each(['127.0.0.1', '[::1]', ''])(
  "on the runtime's own clock, '%s' is this machine",
  async (host) => {
    const stack = new Stack();
    const listener = await stack.listen('tcp', ':0');
    const near = await stack.dial('tcp', `${host}:${listener.addr.port}`);
    const far = await listener.accept();
    far.setReadDeadline(new Date(Date.now() + 5));
    await expect(far.read(new Uint8Array(1))).rejects.toMatchObject({ timeout: true });
    far.setReadDeadline(null);
    await near.write(bytes('hello'));
    near.close();
    expect(String(await readAll(far))).toBe('hello');
    far.close();
    listener.close();
    expect(stack.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
  },
);

test('a budget that is no size is refused', () => {
  expect(() => new Stack({ memory: 100 })).toThrow(/memory is a number of bytes from 65536 up/);
});
