import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { boot, buildFile, serve, type BootOptions } from '../../support/index.js';

const ENTRY = 'test/src/guest/programs/lives.ts';
const lines = readFileSync(ENTRY, 'utf8').split('\n');
const THROW_LINE = lines.findIndex((line) => line.includes('The line in the trace')) + 1;

let image: string;
beforeAll(async () => {
  image = await buildFile(ENTRY, { env: { BUILT: 'in', BOTH: 'image' } });
});

const start = (LIFE: string, options: BootOptions = {}) =>
  boot(image, { ip: 'off', ...options, env: { LIFE, ...options.env } });

async function live(name: string, options?: BootOptions) {
  const vm = await start(name, options);
  return { code: await vm.exited, stdout: vm.stdout, stderr: vm.stderr };
}

test('a program ends when nothing is left, with its environment, streams and exit code', async () => {
  const odd = 'a "b", é=%20\n';
  const { code, stdout, stderr } = await live('runs out of work', { env: { BOTH: odd } });
  const [bytes, env, ...rest] = stdout.trimEnd().split('\n');
  expect(bytes).toBe('a\ufffdX9');
  expect(JSON.parse(env)).toEqual({ BUILT: 'in', BOTH: odd, LIFE: 'runs out of work' });
  expect(rest).toEqual(['timer', 'once more', 'exit 3']);
  expect({ code, stderr }).toEqual({ code: 3, stderr: 'to stderr\n' });
});

test.each(['throws', 'rejects', 'throws while loading'])(
  'a program that %s fails, and its stack names the TypeScript line',
  async (name) => {
    const { code, stderr } = await live(name);
    expect(stderr).toMatch(/^Trouble: it broke\n/);
    expect(stderr).toContain(`at explode (${ENTRY}:${THROW_LINE})`);
    expect(stderr).toContain("[cause]: 'a reason'");
    expect(code).toBe(1);
  },
);

test('a top-level await that nothing can settle is reported', async () => {
  const { code, stderr } = await live('waits for ever');
  expect(stderr).toContain('a promise that nothing is left to settle');
  expect(code).toBe(13);
});

test('a program that handles uncaught errors carries on', async () => {
  const { code, stdout } = await live('handles its errors');
  expect(stdout).toBe(
    'unhandledRejection RangeError\nuncaughtException Trouble\nuncaughtException RangeError\nrejected 7\n',
  );
  expect(code).toBe(0);
});

test.each([
  ['is interrupted', 130, ''],
  ['handles an interrupt', 0, 'SIGINT\n'],
])('a program that %s exits with %i', async (name, code, stdout) => {
  const vm = await start(name);
  await vm.listening(80);
  await vm.ready();
  vm.interrupt();
  expect([await vm.exited, vm.stdout]).toEqual([code, stdout]);
});

test('process.exit stops the program, and the stack still delivers what was written', async () => {
  const { promise, resolve } = deferred<number>();
  const port = await serve(async (socket) => resolve(Buffer.concat(await socket.toArray()).length));
  const options = { ip: '10.0.2.15::10.0.2.2:255.255.255.0', env: { PORT: String(port) } };
  expect(await live('exits with data unsent', options)).toMatchObject({ code: 42, stdout: '' });
  expect(await promise).toBe(50_000);
});

test('a response that is never read does not keep the program running', async () => {
  const reply = 'HTTP/1.1 202 Accepted\r\nContent-Length: 2\r\n\r\nok';
  const port = await serve((socket) =>
    socket.on('error', () => {}).once('data', () => socket.write(reply)),
  );
  const options = { ip: 'dhcp', env: { PORT: String(port) } };
  expect(await live('fetches and leaves the body unread', options)).toMatchObject({
    code: 0,
    stdout: '202\n',
  });
});

test.each([
  ['fills the heap', /out of memory/],
  ['is aborted', /AbortError: This operation was aborted\n[^]*programs\/lives\.ts:\d+/],
])('a program that %s fails with the reason', async (name, reason) => {
  const { code, stderr } = await live(name, { memory: 32 });
  expect(stderr).toMatch(reason);
  expect(code).toBe(1);
});

test('with no source of randomness the stack says so once, and the program gets an error', async () => {
  const options = { entropy: false, qemuArgs: ['-cpu', 'qemu64'] };
  const { code, stderr } = await live('asks for random values', options);
  expect(stderr.match(/seeded from timing jitter/g)).toHaveLength(1);
  expect(stderr).toMatch(/Error: This machine has no source of random numbers.*virtio-rng/);
  expect(code).toBe(1);
});

test('the console groups, counts and draws tables', async () => {
  const { stdout, stderr } = await live('uses the console');
  expect(stdout).toBe(`group
  a
  1
default: 1
┌─────────┬───┬─────┐
│ (index) │ a │ b   │
├─────────┼───┼─────┤
│ 0       │ 1 │     │
│ 1       │   │ 'x' │
└─────────┴───┴─────┘
`);
  expect(stderr).toBe('Assertion failed: no\n');
});

test.each([
  [
    { ip: undefined, append: 'ip=10.0.0.300::10.0.0.2:255.255.255.0' },
    /"10.0.0.300" is no IPv4.*\nThe form is ip=/,
  ],
  [{ ip: '10.0.0.1:::255.0.0.0::eth3' }, /is for eth3, and the machine has no such/],
  [{ append: 'barenet.env=%zz' }, /barenet.env=%zz is malformed/],
])('%j stops the boot with a message, and no stack', async (options, message) => {
  const { code, stdout, stderr } = await live('uses the console', options);
  expect(stderr).toMatch(message);
  expect(stderr).not.toContain('    at ');
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
});

function deferred<T>() {
  let resolve!: (value: T) => void;
  return { promise: new Promise<T>((settle) => (resolve = settle)), resolve };
}
