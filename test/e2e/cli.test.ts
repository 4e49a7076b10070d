// `barenet build` and `barenet run`, as a user meets them.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import {
  attempt,
  BARENET,
  connectTo,
  exchange,
  ROOT,
  run,
  serve,
  temporaryFolder,
  TestProcess,
} from '../support/index.js';

const PROGRAM = `import { listen } from 'barenet/guest';

const { MODE, GREETING, FROM_FILE } = process.env;
if (MODE === 'throw') throw new Error('on purpose');
if (MODE === 'reject') void Promise.reject(new Error('on purpose'));
if (MODE === 'print') {
  console.log(GREETING, FROM_FILE);
  console.error('to standard error');
  process.exit(7);
}
if (MODE === 'finish') process.on('SIGINT', () => setTimeout(() => process.exit(5), 50));
if (MODE === 'linger') process.on('SIGINT', () => console.log('not yet'));
const listener = await listen('tcp', ':80');
console.log('serving');
for await (const conn of listener) {
  await conn.write(Buffer.from('a marked reply'));
  conn.close();
}
`;

let cwd: string;
const barenet = (...args: string[]) => attempt([...BARENET, ...args], { cwd });
const write = (file: string, text: string) => writeFileSync(join(cwd, file), text);

/** Boots the image, and gives the runner and QEMU's process id once the program serves. */
async function serving(...args: string[]) {
  const pidFile = join(temporaryFolder(), 'pid');
  const command = [...BARENET, 'run', 'my app, é.elf', ...args, '--', '-pidfile', pidFile];
  const runner = new TestProcess(command, { cwd, env: { TMPDIR: temporaryFolder() } });
  await runner.waitFor(/serving/);
  return { runner, qemu: Number(readFileSync(pidFile, 'utf8')) };
}

async function isRunning(pid: number) {
  const { stdout } = await attempt(['ps', '-o', 'stat=', '-p', `${pid}`]);
  return /^[^Z]/.test(stdout.trim());
}

beforeAll(async () => {
  cwd = join(temporaryFolder(), 'a folder, ñ');
  mkdirSync(cwd);
  write('my app, é.ts', PROGRAM);
  const { code, output } = await barenet('build', 'my app, é.ts', '--arch', 'x86_64');
  expect(output).toMatch(/Wrote my app, é\.elf \(x86_64, \d\.\d+ MB\)/);
  expect(code).toBe(0);
});

test('--help lists the options that the manual does, with examples', async () => {
  const manual = readFileSync(join(ROOT, 'docs/cli.md'), 'utf8');
  const options = [...manual.matchAll(/^\| `(?:-\w, )?(--[\w-]+)/gm)].map(([, name]) => name);
  const { code, stdout } = await barenet('run', '--help');
  const listed = [...stdout.matchAll(/^ +(?:-\w, )?(--[\w-]+)/gm)].map(([, name]) => name);
  expect([...listed, '--output'].sort()).toEqual(options.sort());
  expect([code, stdout]).toEqual([0, expect.stringContaining('Examples:')]);
});

describe('a run', () => {
  test('reads its assets, and is told which modules are not supported', async () => {
    mkdirSync(join(cwd, 'files, é'));
    write('files, é/a b.txt', 'packed');
    write(
      'read.cjs',
      `require('tls'); console.log(require('fs').readFileSync('files, é/a b.txt') + '');`,
    );
    const { code, stdout, stderr } = await barenet('run', 'read.cjs', '--assets', 'files, é');
    expect(stderr).toContain('not supported, and throw when used: tls\n');
    expect([code, stdout]).toEqual([0, 'packed\n']);
  });

  test.each(['my app, é.ts', 'my app, é.elf'])(
    'of %s passes variables in, and both streams and the exit code out',
    async (file) => {
      write('my.env', '\ufeffMODE=print\r\nFROM_FILE="ünï # code" # comment\r\n');
      const result = await barenet(
        'run',
        file,
        '--env-file',
        'my.env',
        '-e',
        'GREETING=a b,"c" 100%',
      );
      expect(result).toMatchObject({ code: 7, stdout: 'a b,"c" 100% ünï # code\n' });
      expect(result.stderr).toContain('to standard error\n');
    },
  );

  test('forwards a free port, and records a capture and a profile', async () => {
    const { runner } = await serving('-p', '80', '--pcap', 'a,b.pcap', '--profile');
    const [, port] = await runner.waitFor(
      /Forwarding 127\.0\.0\.1:(\d+) to the guest's TCP port 80/,
    );
    expect(String(await exchange(await connectTo(Number(port)), ''))).toBe('a marked reply');
    runner.child.kill('SIGINT');
    expect(await runner.exited).toBe(130);
    expect(readFileSync(join(cwd, 'a,b.pcap'), 'latin1')).toMatch(
      /^\xd4\xc3\xb2\xa1[^]*a marked reply/,
    );
    const profile = JSON.parse(readFileSync(join(cwd, 'barenet.cpuprofile'), 'utf8'));
    expect(profile.samples.length).toBeGreaterThan(0);
  });

  test('prints a command that a shell can run', async () => {
    const { stdout } = await barenet(
      'run',
      'my app, é.elf',
      '--print-command',
      '-e',
      'MODE=print',
      '-e',
      "GREETING=it's",
    );
    expect(await run(['sh', '-c', stdout])).toContain("it's undefined");
  });

  test('with --watch follows edits, and outlasts a broken one', async () => {
    mkdirSync(join(cwd, 'lib'));
    write('lib/word.ts', 'export const word = ;');
    write(
      'watched.ts',
      `import { word } from './lib/word'; console.log('word', word); setInterval(() => {}, 1e6);`,
    );
    const runner = new TestProcess([...BARENET, 'run', 'watched.ts', '--watch'], { cwd });
    await runner.waitFor(/does not compile[^]*Waiting for a change/);
    write('lib/word.ts', 'export const word = "one";');
    await runner.waitFor(/word one/);
    write('lib/word.ts', 'export const word = "second";');
    await runner.waitFor(/word second/);
    runner.child.kill('SIGINT');
    expect(await runner.exited).toBe(130);
  });
});

describe('no QEMU is left', () => {
  test('after a Ctrl-C that lets the program finish', async () => {
    const { runner, qemu } = await serving('-e', 'MODE=finish');
    await runner.stop('SIGINT');
    expect([await runner.exited, await isRunning(qemu)]).toEqual([5, false]);
  });

  test('after a second Ctrl-C, when the program does not end at the first', async () => {
    const { runner, qemu } = await serving('-e', 'MODE=linger');
    runner.child.kill('SIGINT');
    await runner.waitFor(/not yet/);
    expect(await isRunning(qemu)).toBe(true);
    const again = setInterval(() => runner.child.kill('SIGINT'), 400);
    await runner.exited.finally(() => clearInterval(again));
    expect([await runner.exited, await isRunning(qemu)]).toEqual([130, false]);
  });

  test('after the runner is killed', async () => {
    const { runner, qemu } = await serving();
    await runner.stop('SIGKILL');
    await vi.waitFor(async () => expect(await isRunning(qemu)).toBe(false), 60_000);
  });
});

describe('one clear message and an exit code tell of', () => {
  async function expectFailure(result: ReturnType<typeof barenet>, code: number, message: RegExp) {
    const { code: actual, stdout, stderr } = await result;
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/node:internal|src\/host/);
    expect({ code: actual, stdout }).toEqual({ code, stdout: '' });
  }

  test('a missing QEMU', async () => {
    const PATH = temporaryFolder();
    writeFileSync(join(PATH, 'apt-get'), '', { mode: 0o755 });
    const result = attempt([...BARENET, 'run', 'my app, é.elf'], { cwd, env: { PATH } });
    await expectFailure(
      result,
      1,
      /qemu-system-x86_64 is not installed[^]*apt-get install .*qemu-system-x86\n$/,
    );
  });

  test('a host port in use', async () => {
    const port = await serve(() => {});
    await expectFailure(
      barenet('run', 'my app, é.elf', '-p', `${port}:80`),
      1,
      RegExp(`TCP port ${port} .* already in use`),
    );
  });

  test('a program that does not compile', async () => {
    write('broken.ts', '\nconst x: number = ;');
    await expectFailure(barenet('build', 'broken.ts'), 1, /broken\.ts:2:/);
    expect(existsSync(join(cwd, 'broken.elf'))).toBe(false);
  });

  test('a file that is no image', async () => {
    write('other.elf', 'text');
    await expectFailure(barenet('run', 'other.elf'), 1, /Cannot boot other\.elf: /);
  });

  test('an unknown option', () =>
    expectFailure(barenet('run', 'a.ts', '--prot'), 2, /Unknown option '--prot'/));

  test('an uncaught error, at its TypeScript line', () =>
    expectFailure(
      barenet('run', 'my app, é.elf', '-e', 'MODE=throw'),
      1,
      /on purpose\n.*my app, é\.ts:4\b/,
    ));

  test('an unhandled rejection', async () => {
    const { code, stderr } = await barenet('run', 'my app, é.elf', '-e', 'MODE=reject');
    expect(stderr).toMatch(/on purpose\n.*my app, é\.ts:5\b/);
    expect(code).toBe(1);
  });

  test('a malformed address', () =>
    expectFailure(
      barenet('run', 'my app, é.elf', '--ip', '10.0.0.300'),
      1,
      /10\.0\.0\.300[^]*ip=/,
    ));

  test('QEMU being killed', async () => {
    const { runner, qemu } = await serving();
    process.kill(qemu, 'SIGKILL');
    expect(await runner.exited).toBe(1);
    expect(runner.stderr).toContain('QEMU was killed by SIGKILL');
  });
});
