// The docs' samples compile, those that a newcomer tries first run, and the links lead somewhere.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { transformSync } from 'esbuild';
import ts from 'typescript';
import { expect, test } from 'vitest';
import {
  boot,
  buildFile,
  buildProgram,
  connectTo,
  exchange,
  freePort,
  ROOT,
  temporaryFolder,
  TestProcess,
} from '../support/index.js';

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`),
].filter((page) => page.endsWith('.md'));

const read = (page: string) => readFileSync(join(ROOT, page), 'utf8');

function samples(page: string, language: string): string[] {
  return [...read(page).matchAll(RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(
    ([, code]) => code,
  );
}

test('a sample that begins with an import passes the type checker, and any other parses', () => {
  const programs = new Map<string, string>();
  for (const page of PAGES) {
    for (const [index, code] of samples(page, 'ts').entries()) {
      const name = join(ROOT, `${page}.${index + 1}.ts`);
      if (code.startsWith('import ')) programs.set(name, code);
      else transformSync(code, { loader: 'ts', format: 'esm', sourcefile: name });
    }
  }
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => programs.get(name) ?? ts.sys.readFile(name);
  const program = ts.createProgram([...programs.keys()], options, host);
  const errors = [...programs.keys()].flatMap((name) =>
    ts.getPreEmitDiagnostics(program, program.getSourceFile(name)),
  );
  expect(programs.size).toBeGreaterThan(1);
  expect(ts.formatDiagnostics(errors, host)).toBe('');
});

test('every relative link leads to a file', () => {
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!\w+:)([^)#]+)[^)]*\)/g)]
      .filter(([, target]) => !existsSync(join(ROOT, dirname(page), target)))
      .map(([, target]) => `${page}: ${target}`),
  );
  expect(broken).toEqual([]);
});

test("the README's program echoes", async () => {
  const vm = await boot(await buildProgram(samples('README.md', 'ts')[0]), { ports: [7] });
  expect(String(await exchange(await connectTo(vm.hostPort(7)), 'hello'))).toBe('hello');
});

test('the plain QEMU line boots an image with no runner', async () => {
  const cwd = temporaryFolder();
  await buildFile('images/echo/main.ts', { output: join(cwd, 'echo.elf') });
  const line = samples('docs/cli.md', 'sh').find((code) => code.startsWith('qemu-system'))!;
  const port = await freePort();
  const qemu = new TestProcess(['sh', '-c', line.replace('7007', `${port}`)], { cwd });
  await qemu.waitFor(/Listening/);
  expect(String(await exchange(await connectTo(port), 'hello'))).toBe('hello');
  expect(qemu.output).not.toContain('\ufffd');
});
