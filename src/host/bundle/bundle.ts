// Bundles a program with the guest's runtime into one module.
import * as esbuild from 'esbuild';
import path from 'node:path';
import { BuildError } from './build-error.js';
import { GLOBALS, globalsUsedBy, MARK_GLOBALS } from './globals.js';
import { isGuestFile, isRuntimeFile, runtimeFile, traceName } from './layout.js';
import { lineTable } from './line-table.js';
import { fileLocations, LOCATION_VARIABLES } from './locations.js';
import {
  guestModules,
  NODE_MODULE,
  packageOf,
  refuseAddOn,
  UNSUPPORTED_MODULE,
} from './modules.js';

export interface Bundle {
  code: string;
  /** For stack traces. */
  lines: Uint8Array;
  unsupportedModules: string[];
  warnings: string[];
  /** The program's files, as absolute paths. */
  inputs: string[];
}

const START = 'barenet:start';

/**
 * Packages that find and load a native add-on. They are made unresolvable, and not simply refused,
 * because esbuild lets that pass inside a `try`, where a package has JavaScript to fall back on.
 */
const ADD_ON_LOADERS = ['bindings', 'node-gyp-build', 'node-pre-gyp', '@mapbox/node-pre-gyp'];
const NO_ADD_ONS = 'barenet-loads-no-add-ons';

const OPTIONS = {
  entryPoints: [START],
  outfile: 'image.js',
  write: false,
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'es2023',
  resolveExtensions: ['.tsx', '.ts', '.jsx', '.js', '.json', '.node'],
  charset: 'utf8',
  // Bundling renames what collides, and `name` shows in stack traces and in errors' names.
  keepNames: true,
  legalComments: 'none',
  sourcemap: 'external',
  sourcesContent: false,
  metafile: true,
  logLevel: 'silent',
  define: { ...MARK_GLOBALS, ...LOCATION_VARIABLES },
  alias: Object.fromEntries(ADD_ON_LOADERS.map((name) => [name, NO_ADD_ONS])),
} satisfies esbuild.BuildOptions;

/** The first module: it declares the globals of `modules`, and has the runtime load the program in due time. */
function startModule(entry: string, modules: Set<string>): esbuild.Plugin {
  const guest = (name: string): string => JSON.stringify(runtimeFile(`src/guest/${name}`));
  const define = (module: string): string => {
    const names = Object.keys(GLOBALS).filter((name) => GLOBALS[name] === module);
    return `defineLazyGlobals(${JSON.stringify(names)}, () => require(${guest(module)}));`;
  };
  const contents = (): string =>
    [
      `import { boot, defineLazyGlobals } from ${guest('main')};`,
      ...[...modules].sort().map(define),
      `boot(() => import(${JSON.stringify(entry)}));`,
    ].join('\n');
  return {
    name: 'start',
    setup(build) {
      build.onResolve({ filter: /^barenet:start$/ }, () => ({
        path: 'start',
        namespace: 'barenet',
      }));
      build.onLoad({ filter: /./, namespace: 'barenet' }, () => ({
        contents: contents(),
        resolveDir: path.dirname(entry),
      }));
    },
  };
}

/** Sorts the inputs that the program reaches by itself, under the names that esbuild gives them. */
function survey(root: string, { inputs }: esbuild.Metafile) {
  const files = new Set(inputs[START].imports.slice(-1).map((entry) => entry.path));
  const unsupported = new Set<string>();
  let hasConns = false;
  for (const file of files) {
    for (const { path: name, external } of inputs[file].imports) {
      if (external || name.startsWith(`${NODE_MODULE}:`)) continue;
      if (name.startsWith(`${UNSUPPORTED_MODULE}:`)) unsupported.add(name.split(':')[1]);
      else if (isRuntimeFile(path.resolve(root, name))) hasConns = true;
      else files.add(name);
    }
  }
  return { files, unsupported, hasConns };
}

/** Cuts a bundle at the comments with which esbuild names each input. */
function* regions(code: string, { inputs }: esbuild.Metafile): Generator<[string, string]> {
  let [name, start] = ['', 0];
  for (const match of code.matchAll(/^\/\/ (.+)$/gm)) {
    if (!Object.hasOwn(inputs, match[1])) continue;
    yield [name, code.slice(start, match.index)];
    [name, start] = [match[1], match.index + match[0].length];
  }
  yield [name, code.slice(start)];
}

async function format(messages: esbuild.Message[], kind: 'error' | 'warning'): Promise<string[]> {
  const plain = messages.map((message) => ({
    ...message,
    pluginName: '',
    ...(message.text.includes(NO_ADD_ONS) && {
      text: refuseAddOn(packageOf(message.location?.file ?? '')),
    }),
    // The other notes advise on esbuild's options, which are not the user's to set.
    notes: message.notes.filter(({ location, text }) => location && !text.includes(NO_ADD_ONS)),
  }));
  return (await esbuild.formatMessages(plain, { kind })).map((text) => text.trimEnd());
}

async function compile(context: esbuild.BuildContext<typeof OPTIONS>, name: string) {
  try {
    return await context.rebuild();
  } catch (cause) {
    const { errors } = cause as Partial<esbuild.BuildFailure>;
    if (!errors) throw cause;
    const details = await format(errors, 'error');
    throw new BuildError([`${name} does not compile:`, ...details].join('\n\n'), { cause });
  }
}

/** Takes out of esbuild's output what only costs size and boot time. No line moves. */
function trim(code: string): string {
  // What `keepNames` adds to functions and classes that kept their names anyway.
  const functionName = /^ *__name\(([\w$]+), "\1"\);$/gm;
  const className =
    /( ([\w$]+) = class (?:extends \S+ )?\{\n) +static \{\n +__name\(this, "\2"\);\n +\}/g;
  // The function that runs a module is named for its path on this machine.
  const moduleName = /(= __(?:esm|commonJS)\(\{\n {2}(?:async )?)".*"(?=\()/g;
  return code
    .replace(functionName, '')
    .replace(className, '$1\n\n')
    .replace(moduleName, '$1"<module>"');
}

export async function bundle(root: string, entry: string): Promise<Bundle> {
  const modules = new Set<string>();
  const plugins = [startModule(entry, modules), guestModules, fileLocations(root, entry)];
  const context = await esbuild.context({ ...OPTIONS, absWorkingDir: root, plugins });
  try {
    // A global's module may use further globals, so this goes round until none is new.
    for (;;) {
      const { outputFiles, metafile, warnings } = await compile(context, traceName(root, entry));
      const [map, code] = outputFiles.map((file) => file.text);
      const { files, unsupported, hasConns } = survey(root, metafile);
      const known = modules.size;
      for (const [name, text] of regions(code, metafile)) {
        const ofGuest = isGuestFile(path.resolve(root, name));
        const owner = files.has(name) ? 'program' : ofGuest ? 'guest' : 'library';
        for (const global of globalsUsedBy({ code: text, owner, hasConns }))
          modules.add(GLOBALS[global]);
      }
      if (modules.size > known) continue;

      const { sources, mappings } = JSON.parse(map) as { sources: string[]; mappings: string };
      const names = sources.map((name) => traceName(root, path.resolve(root, decodePath(name))));
      return {
        code: trim(code),
        lines: lineTable(names, mappings),
        unsupportedModules: [...unsupported].sort(),
        warnings: await format(warnings, 'warning'),
        inputs: [...files].map((name) => path.resolve(root, name)),
      };
    }
  } finally {
    await context.dispose();
  }
}

/** A source map names its sources by URL, though not every tool that wrote one knew it. */
function decodePath(url: string): string {
  try {
    return decodeURIComponent(url);
  } catch {
    return url;
  }
}
