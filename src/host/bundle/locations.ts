// Gives each of the program's files its own `__dirname`, `__filename` and `import.meta`, which a
// bundle would otherwise lose, and lets it see whether it is the main module.
import type { Loader, Plugin } from 'esbuild';
import { readFile } from 'node:fs/promises';
import path from 'node:path';
import { guestPath, isRuntimeFile } from './layout.js';
import { lowerUsing } from './using.js';

/** esbuild turns each expression into a variable, which the plugin declares in the file itself. */
export const LOCATION_VARIABLES = {
  'import.meta': '$importMeta',
  'require.main': '$requireMain',
};

function declarationsFor(source: string, filename: string, main: boolean): string[] {
  const dirname = path.posix.dirname(filename);
  const url = `file://${encodeURI(filename).replace(/[?#]/g, encodeURIComponent)}`;
  const isCommonJs = !/^\s*(import|export)\s/m.test(source);
  const declarations: string[] = [];
  if (/import\s*\.\s*meta/.test(source)) {
    declarations.push(`$importMeta=${JSON.stringify({ url, dirname, filename, main })}`);
  }
  if (/require\s*\??\.\s*main/.test(source)) {
    declarations.push(main && isCommonJs ? '$requireMain=module' : '$requireMain');
  }
  if (!main && isCommonJs && source.includes('module.parent')) {
    declarations.push('$parent=module.parent={}');
  }
  for (const [name, value] of Object.entries({ __dirname: dirname, __filename: filename })) {
    // An ES module that wants one of these declares it itself.
    const declared = new RegExp(
      `\\b${name}\\s*(:\\s*string\\s*)?=(?!=)|\\b(const|let|var|import)\\s*\\{[^}]*\\b${name}\\b`,
    );
    if (source.includes(name) && !declared.test(source)) {
      declarations.push(`${name}=${JSON.stringify(value)}`);
    }
  }
  return declarations;
}

export const fileLocations = (root: string, entry: string): Plugin => ({
  name: 'file-locations',
  setup(build) {
    build.onLoad({ filter: /\.[cm]?[jt]sx?$/, namespace: 'file' }, async (args) => {
      if (isRuntimeFile(args.path) || args.with.type) return undefined;
      const source = await readFile(args.path, 'utf8');
      const declarations = declarationsFor(source, guestPath(root, args.path), args.path === entry);
      // esbuild lets only one plugin load a file.
      const lowered = await lowerUsing(args.path, source);
      if (declarations.length === 0 && lowered === null) return undefined;
      // On the first line, so that no line changes its number.
      const prefix = declarations.length === 0 ? '' : `var ${declarations.join()};`;
      const extension = lowered === null ? path.extname(args.path) : '.js';
      return {
        contents: prefix + (lowered ?? source).replace(/^\ufeff?#!/, '//'),
        loader: extension.replace(/\.[cm]?/, '') as Loader,
      };
    });
  },
});
