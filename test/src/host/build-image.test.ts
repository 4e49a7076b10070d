import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { BuildError, buildImage, type BuildOptions } from '../../../src/host/build-image.js';
import { bundle } from '../../../src/host/bundle/bundle.js';
import { boot, ROOT, temporaryFolder } from '../../support/index.js';

/** Writes a project whose first file is its entry. */
function project(files: Record<string, string>) {
  const folder = join(temporaryFolder(), 'my prøject, 1');
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  const entry = join(folder, Object.keys(files)[0]);
  const output = join(folder, 'out/app.elf');
  const build = (options: Partial<BuildOptions> = {}) =>
    buildImage({ arch: 'x86_64', entry, output, ...options });
  return { folder, entry, output, build };
}

async function outputOf(image: string) {
  const vm = await boot(image, { network: false });
  expect(await vm.exited).toBe(0);
  return vm.stdout.trimEnd().split('\n');
}

const refusal = (building: Promise<unknown>) =>
  building.then(
    () => 'it built',
    (error) => (error instanceof BuildError ? error.message : error),
  );

test('CommonJS, ES modules and JSON run together, each knowing its place among the assets', async () => {
  const { folder, entry, build } = project({
    'src/main.cjs': `#!/usr/bin/env node
      const fs = require('fs');
      console.log(!module.parent, require('./other.cjs'), 'an import.meta in text');
      if (require.main === module) console.log('main', __filename, require('./data.json').n);
      console.log(fs.readFileSync(__dirname + '/../public/a b.txt', 'utf8'), fs.readdirSync('.'));
      try { fs.writeFileSync('public/new', ''); } catch (error) { console.log(error.message); }
      import('./lib/é x.mts').then(({ trace }) => console.log(trace));`,
    'src/lib/é x.mts': `enum Kind { One = 1 }
      await new Promise((done) => setTimeout(done));
      { using _ = { [Symbol.dispose]: () => console.log(import.meta.url, Kind.One) }; }
      export const trace: string = new Error().stack!.split('\\n')[1];`,
    'src/other.cjs': 'module.exports = !module.parent || require.main === module;',
    'src/data.json': '{ "n": 5 }',
    'public/a b.txt': 'asset',
  });
  const image = await build({ assets: join(folder, 'public') });
  expect(await outputOf(image.path)).toEqual([
    'true false an import.meta in text',
    'main /src/main.cjs 5',
    "asset [ 'public' ]",
    "EROFS: read-only file system, open 'public/new'",
    'file:///src/lib/%C3%A9%20x.mts 1',
    '    at <module> (src/lib/é x.mts:4)',
  ]);
  expect(image.inputs).toEqual(expect.arrayContaining([entry, join(folder, 'public/a b.txt')]));
  expect(image.size).toBe(readFileSync(image.path).length);
  for (const path of [folder, ROOT]) expect(readFileSync(image.path).includes(path)).toBe(false);
});

test('unsupported modules are listed, can be imported and extended, and throw by name', async () => {
  const { build } = project({
    'main.ts': `import tls, { TLSSocket } from 'node:tls';
      import * as child from 'child_process';
      import { isMainThread } from 'worker_threads';
      import { createCipheriv } from 'node:crypto';
      class Secure extends TLSSocket {}
      const { lookup } = await import('node:https');
      console.log(isMainThread, {} instanceof TLSSocket);
      for (const use of [() => tls.connect(), () => new Secure(), child.spawn, createCipheriv, lookup]) {
        try { use(); } catch (error) { console.log(error.code, error.message.split(' ')[0]); }
      }`,
  });
  const image = await build();
  expect(image.unsupportedModules).toEqual(['child_process', 'https', 'tls', 'worker_threads']);
  expect(await outputOf(image.path)).toEqual([
    'true false',
    'ERR_NOT_SUPPORTED node:tls.connect',
    'ERR_NOT_SUPPORTED node:tls.TLSSocket',
    'ERR_NOT_SUPPORTED node:child_process.spawn',
    'ERR_NOT_SUPPORTED crypto.createCipheriv',
    'ERR_NOT_SUPPORTED node:https.lookup',
  ]);
});

test('a module with `using` at its top level keeps its variables, exports and lines', async () => {
  const { build } = project({
    'main.ts': `import { Resource, total } from './other.js';
      const first: number = 1;
      class Fault extends Error {}
      function sum() { return first + total() + a.name; }
      using a = new Resource('a');
      await using b = { [Symbol.asyncDispose]: async () => console.log(await 'b') };
      console.log(sum(), Fault.name, import.meta.main, /main.ts:\\d+/.exec(new Error().stack)[0]);`,
    'other.js': `export class Resource {
        constructor(name) { this.name = name; }
        [Symbol.dispose]() { console.log(this.name); }
      }
      using other = new Resource('other');
      const hidden = 2;
      export function total() { return hidden; }`,
  });
  expect(await outputOf((await build()).path)).toEqual([
    'other',
    '3a Fault true main.ts:7',
    'b',
    'a',
  ]);
});

test('a public key never passes for a secret one', async () => {
  const { build } = project({
    'main.js': `try { require('crypto').createSecretKey('-----BEGIN PUBLIC KEY-----'); }
      catch (error) { console.log(error.code); }`,
  });
  expect(await outputOf((await build()).path)).toEqual(['ERR_NOT_SUPPORTED']);
});

test('an option that the guest lacks throws by name when it is on', async () => {
  const uses = {
    bigint: `fs.statSync('/', { bigint: on })`,
    captureRejections: 'new EventEmitter({ captureRejections: on })',
    dispatcher: `new Request('http://a/', { dispatcher: on })`,
    fd: 'new net.Socket(on ? { fd: 0 } : {})',
    info: `zlib.gzipSync('', { info: on })`,
    insecureHTTPParser: 'http.createServer({ insecureHTTPParser: on })',
    integrity: `new Request('http://a/', { integrity: on })`,
    lookup: `dgram.createSocket({ type: 'udp4', lookup: on })`,
    maxHeadersCount: 'http.createServer().maxHeadersCount = Number(on)',
    onread: 'new net.Socket({ onread: on })',
    strictContentLength: `new http.ServerResponse({}).strictContentLength = on`,
    transfer: 'structuredClone(1, { transfer: on ? [new ArrayBuffer(1)] : [] })',
    uniqueHeaders: `http.request({ uniqueHeaders: on }).on('error', () => {}).destroy()`,
  };
  const { build } = project({
    'main.js': `const [dgram, fs, http] = [require('dgram'), require('fs'), require('http')];
      const [EventEmitter, net, zlib] = [require('events'), require('net'), require('zlib')];
      for (const use of [${Object.values(uses).map((use) => `(on) => ${use}`)}]) {
        use(false);
        try { use(true); } catch (error) { console.log(error.code, error.message.split(' ')[1]); }
      }`,
  });
  expect(await outputOf((await build()).path)).toEqual(
    Object.keys(uses).map((name) => `ERR_NOT_SUPPORTED ${name}`),
  );
});

test('a Conn in the guest has web streams, works with using, and shows its addresses', async () => {
  const { build } = project({
    'main.ts': `import { dial, listen } from 'barenet/guest';
      using listener = await listen('tcp', '127.0.0.1:7');
      {
        using client = await dial('tcp', '127.0.0.1:7');
        await new Blob(['é']).stream().pipeTo(client.writable);
        console.log(client.remoteAddr);
      }
      using conn = await listener.accept();
      for await (const text of conn.readable.pipeThrough(new TextDecoderStream())) console.log(text);`,
  });
  expect(await outputOf((await build()).path)).toEqual(['Addr(tcp 127.0.0.1:7)', 'é']);
});

test.each([
  [`console.log('Invalid URL'); class Request {}; new Request()`, []],
  [`new globalThis.TextDecoder()`, ['TextDecoder']],
  [
    `const { structuredClone } = globalThis; structuredClone(1)`,
    ['Buffer', 'TextDecoder', 'structuredClone'],
  ],
  [
    `import { dial } from 'barenet/guest'; export default async () => (await dial()).readable`,
    ['ReadableStream'],
  ],
])('only the globals that a program needs are bundled: %s', async (source, expected) => {
  const { folder, entry } = project({ 'main.ts': source });
  const { code } = await bundle(folder, entry);
  const defined = code.match(/^defineLazyGlobals\(.*\]/gm)?.join() ?? '';
  const watched = ['Buffer', 'ReadableStream', 'Request', 'TextDecoder', 'URL', 'structuredClone'];
  expect(watched.filter((name) => defined.includes(`"${name}"`))).toEqual(expected);
});

test.each([
  [
    { 'main.ts': 'const a = 1;\nconst b: = 2;' },
    /^main.ts does not compile:[^]*main.ts:2:9[^]*const b: = 2;/,
  ],
  [{ 'main.ts': `import 'absent';` }, /Could not resolve "absent"[^]*main.ts:1/],
  [
    { 'main.ts': `import { absent } from 'barenet/guest'; absent();` },
    /No matching export .* "absent"/,
  ],
  [{ 'main.js': 'console.log(/(a/);' }, /main.js does not compile/],
  [{ 'main.js': 'console.log(/(?<a>.)(?<a>.)/);' }, /does not compile: duplicate group name$/],
  [{ 'notes.txt': 'text' }, /notes.txt: a program is a .ts or .js file/],
  [{ 'main.ts': `import 'barenet/host';` }, /cannot run inside one/],
  [
    {
      'main.js': `require('fast')`,
      'node_modules/fast/index.js': `require('./a.node')`,
      'node_modules/fast/a.node': '',
    },
    /"fast" is a native add-on/,
  ],
  [
    {
      'main.js': `require('fast')`,
      'node_modules/fast/index.js': `require('./build/a')`,
      'node_modules/fast/build/a.node': '',
    },
    /"fast" is a native add-on/,
  ],
  [
    {
      'main.js': `require('@db/lite')`,
      'node_modules/@db/lite/index.js': `require('bindings')('a')`,
    },
    /"@db\/lite" is a native add-on/,
  ],
])('%j is refused, and leaves no image', async (files, message) => {
  const { output, build } = project(files);
  expect(await refusal(build())).toMatch(message);
  expect(existsSync(output)).toBe(false);
});

test('a package that can do without its add-on is let in', async () => {
  const { folder, entry } = project({
    'main.js': `try { require('node-gyp-build')(__dirname); } catch { console.log('fallback'); }`,
  });
  expect((await bundle(folder, entry)).code).toContain('fallback');
});

test('wrong paths are named, and a source is never overwritten', async () => {
  const { folder, entry, build } = project({ 'main.ts': 'export {};', 'public/a': '' });
  symlinkSync(join(folder, 'public'), join(folder, 'public/loop'));
  expect(await refusal(build({ entry: 'absent.ts' }))).toBe(
    'Cannot read the program absent.ts: there is no such file.',
  );
  expect(await refusal(build({ entry: folder }))).toContain('it is not a file');
  expect(await refusal(build({ assets: entry }))).toContain('it is not a folder');
  expect(await refusal(build({ assets: join(folder, 'public') }))).toContain(
    'links to a folder that contains it',
  );
  expect(await refusal(build({ output: folder }))).toContain('not a regular file');
  expect(await refusal(build({ output: `${folder}/new/` }))).toContain('not a regular file');
  expect(await refusal(build({ output: join(entry, 'app.elf') }))).toContain(
    'Cannot write the image',
  );
  expect(await refusal(build({ arch: 'vax' as never }))).toContain('no kernel for "vax"');
  expect(await refusal(build({ output: entry }))).toContain('would overwrite');
  expect(readFileSync(entry, 'utf8')).toBe('export {};');
});
