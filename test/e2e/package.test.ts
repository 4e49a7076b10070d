// The package as its users get it: from the tarball and from a git URL, in an empty project.
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { attempt, ROOT, run, temporaryFolder } from '../support/index.js';

vi.setConfig({ testTimeout: 600_000, hookTimeout: 600_000 });

const tool = (name: string) => join(ROOT, 'node_modules/.bin', name);
const INSTALL = ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund'];

const SERVER = `
  import { createServer } from 'node:http';
  createServer((_request, response) => response.end('served on ' + process.arch)).listen(80);
`;

const PLAIN_NODE = `
  import { Stack } from 'barenet';
  const stack = new Stack();
  const listener = await stack.listen('tcp', '127.0.0.1:0');
  const client = await stack.dial('tcp', String(listener.addr));
  await client.write(Buffer.from('over our own stack'));
  client.close();
  for await (const chunk of await listener.accept()) process.stdout.write(chunk);
  stack.close();
`;

let checkout: string;
let tarball: string;

/** A repository of the working tree as it is now, so that packing leaves nothing in the real one. */
async function copyCheckout(): Promise<string> {
  const cwd = temporaryFolder();
  const files = await run(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: ROOT,
  });
  for (const file of files.split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(cwd, file));
  }
  const git = [
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    '-c',
    'commit.gpgsign=false',
  ];
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Copy']])
    await run([...git, ...args], { cwd });
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  return cwd;
}

beforeAll(async () => {
  checkout = await copyCheckout();
  tarball = join(checkout, (await run(['npm', 'pack', '--silent'], { cwd: checkout })).trim());
});

test('the tarball passes publint', async () => {
  const { code, output } = await attempt([tool('publint'), 'run', '--strict', tarball]);
  expect(code, output).toBe(0);
});

test('an install in the checkout builds nothing', async () => {
  const cwd = await copyCheckout();
  await run([process.execPath, 'scripts/package/prepare.js'], {
    cwd,
    env: { npm_command: 'install', INIT_CWD: cwd },
  });
  expect(existsSync(join(cwd, 'dist'))).toBe(false);
});

describe.each(['the tarball', 'a git URL'])('installed from %s', (origin) => {
  let cwd: string;
  let env: Record<string, string>;
  const write = (file: string, text: string) => writeFileSync(join(cwd, file), text);

  beforeAll(async () => {
    cwd = temporaryFolder();
    write('package.json', '{ "type": "module" }');
    write('server.ts', SERVER);
    await run([...INSTALL, origin === 'the tarball' ? tarball : `git+file://${checkout}`], { cwd });
    // With an empty cache, a kernel can come only from the package.
    env = { BARENET_CACHE: temporaryFolder() };
  });

  test('it brings no C toolchain, and has the licences of what the kernel embeds', () => {
    expect(readFileSync(join(cwd, 'package-lock.json'), 'utf8')).not.toMatch(/@zigc|@scriptc/);
    const kernels = join(cwd, 'node_modules/barenet/dist/kernels');
    const names = readdirSync(kernels, { recursive: true, encoding: 'utf8' });
    const texts = names
      .filter((name) => /licen[cs]e.*\.\w+$/i.test(name))
      .map((name) => readFileSync(join(kernels, name)));
    expect(texts.join()).toContain('Fabrice Bellard');
    expect(texts.join()).toContain('Rich Felker');
  });

  test.each(origin === 'the tarball' ? ['x86_64', 'aarch64', 'riscv64'] : ['x86_64'])(
    'npx barenet builds and boots for %s',
    async (arch) => {
      write(
        'hello.ts',
        `const word: string = 'hello';\nconsole.log(word);\nthrow new Error('bye');`,
      );
      await run(['npx', '--no', 'barenet', 'build', 'hello.ts', '--arch', arch], { cwd, env });
      const { code, stdout, stderr } = await attempt(
        ['npx', '--no', 'barenet', 'run', 'hello.elf'],
        { cwd, env },
      );
      expect(stderr).toMatch(/bye\n.*hello\.ts:3/);
      expect([code, stdout]).toEqual([1, 'hello\n']);
      expect(readdirSync(env.BARENET_CACHE)).toEqual([]);
    },
  );

  test('Stack works under plain Node', async () => {
    write('plain.js', PLAIN_NODE);
    expect(await run([process.execPath, 'plain.js'], { cwd })).toBe('over our own stack');
  });

  if (origin !== 'the tarball') return;

  test("the embedding page's sample runs", async () => {
    write(
      'sample.js',
      /```ts\n([^]*?)```/.exec(readFileSync(join(ROOT, 'docs/embedding.md'), 'utf8'))![1],
    );
    const output = await run([process.execPath, 'sample.js'], { cwd, env });
    expect(output).toMatch(/^served on \w+\nHTTP\/1\.1 200 OK[^]*served on \w+$/);
  });

  test('the declarations are whole without the internals, and hide them', async () => {
    write(
      'typed.ts',
      `export * as core from 'barenet';
      export * as drivers from 'barenet/drivers';
      export * as guest from 'barenet/guest';
      import { startVm } from 'barenet/host';
      // @ts-expect-error This option is internal.
      await startVm('a.elf', { append: '' });`,
    );
    const options = ['--noEmit', '--strict', '--target', 'es2022', '--module', 'nodenext'];
    const types = ['--types', 'node', '--typeRoots', join(ROOT, 'node_modules/@types')];
    const { code, output } = await attempt([tool('tsc'), ...options, ...types, 'typed.ts'], {
      cwd,
    });
    expect([output, code]).toEqual(['', 0]);
  });
});
