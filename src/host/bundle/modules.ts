// Resolves what a program imports from Node and from barenet to the guest's own modules.
import type { Plugin } from 'esbuild';
import { isBuiltin } from 'node:module';
import path from 'node:path';
import { runtimeFile } from './layout.js';

export const NODE_MODULE = 'node';
export const UNSUPPORTED_MODULE = 'unsupported';

/** Each module's file in src/guest/node and, after '#', its export if that is not the default. */
const NODE_MODULES = new Map(
  Object.entries({
    assert: 'assert',
    'assert/strict': 'assert#strict',
    async_hooks: 'async-hooks',
    buffer: 'buffer/index',
    console: 'console',
    crypto: 'crypto',
    dgram: 'dgram',
    diagnostics_channel: 'diagnostics-channel',
    dns: 'dns',
    'dns/promises': 'dns#promises',
    events: 'events',
    fs: 'fs/index',
    'fs/promises': 'fs/promises',
    http: 'http/index',
    net: 'net/index',
    os: 'os',
    path: 'path',
    'path/posix': 'path',
    perf_hooks: 'perf-hooks',
    process: 'process',
    punycode: 'punycode',
    querystring: 'querystring',
    stream: 'stream',
    'stream/consumers': 'stream-consumers',
    'stream/promises': 'stream#promises',
    'stream/web': 'stream-web',
    string_decoder: 'string-decoder',
    timers: 'timers',
    'timers/promises': 'timers#promises',
    tty: 'tty',
    url: 'url',
    util: 'util/index',
    'util/types': 'util/types',
    zlib: 'zlib',
  }),
);

const ENTRY_POINTS = new Map([
  ['barenet', 'netstack/index'],
  ['barenet/drivers', 'drivers/index'],
  ['barenet/guest', 'src/guest/index'],
]);

/** readable-stream names packages of its own for what the guest already has. */
const STAND_INS = new Map([
  ['abort-controller', { path: runtimeFile('src/guest/web/abort') }],
  ['process/', { path: 'process', namespace: NODE_MODULE }],
  ['string_decoder/', { path: 'string_decoder', namespace: NODE_MODULE }],
]);

/** The name of the package that holds a file, or else the file's own. */
export function packageOf(file: string): string {
  const name = /.*node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)/.exec(file)?.[1];
  return name?.replace('\\', '/') ?? path.basename(file);
}

export const refuseAddOn = (name: string): string =>
  `"${name}" is a native add-on. The guest runs JavaScript only: use a package written in it.`;

// The modules are CommonJS, as Node's own are: `require` gives the object itself, programs may
// patch it, and both kinds of `import` work.
const reexport = (file: string, member: string): string =>
  `module.exports = require(${JSON.stringify(runtimeFile(`src/guest/node/${file}`))}).${member};`;

export const guestModules: Plugin = {
  name: 'guest-modules',
  setup(build) {
    build.onLoad({ filter: /\.node$/, namespace: 'file' }, ({ path: file }) => ({
      errors: [{ text: refuseAddOn(packageOf(file)) }],
    }));

    build.onResolve({ filter: /^[a-z_]/ }, ({ path: name, importer, kind, resolveDir }) => {
      const entryPoint = ENTRY_POINTS.get(name);
      if (entryPoint) return { path: runtimeFile(entryPoint) };
      if (name === 'barenet/host') {
        return { errors: [{ text: '"barenet/host" starts guests, and cannot run inside one.' }] };
      }
      if (STAND_INS.has(name) && packageOf(importer) === 'readable-stream') {
        return STAND_INS.get(name);
      }
      if (name === 'inherits' && packageOf(importer) === 'util') {
        // Its main file asks for `node:util`, which is what is being loaded.
        return build.resolve('inherits/inherits_browser.js', { kind, resolveDir });
      }
      if (!isBuiltin(name) && !name.startsWith('node:')) return undefined;
      const bare = name.replace(/^node:/, '');
      return { path: bare, namespace: NODE_MODULES.has(bare) ? NODE_MODULE : UNSUPPORTED_MODULE };
    });

    const resolveDir = path.dirname(runtimeFile('src/guest/main'));
    build.onLoad({ filter: /./, namespace: NODE_MODULE }, ({ path: name }) => {
      const [file, member = 'default'] = NODE_MODULES.get(name)?.split('#') ?? [];
      return { contents: reexport(file, member), resolveDir };
    });
    build.onLoad({ filter: /./, namespace: UNSUPPORTED_MODULE }, ({ path: name }) => ({
      contents: reexport('unsupported', `unsupportedModule(${JSON.stringify(name)})`),
      resolveDir,
    }));
  },
};
