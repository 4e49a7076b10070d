// Gives each of the program's files its own `__dirname`, `__filename` and `import.meta`, which a
// bundle would otherwise lose, and lets the entry see that it is the main module.
import type { Loader, Plugin } from 'esbuild';
import { readFile } from 'node:fs/promises';
import path from 'node:path';
import { guestPath, isRuntimeFile } from './layout.js';

const IMPORT_META = /(?<![\w$.'"`])import\.meta\b/g;
/** As long as what it replaces, so that the columns in error messages hold. */
const META_NAME = '$importMeta';

function locate(source: string, filename: string, isEntry: boolean): string {
  const dirname = path.posix.dirname(filename);
  const declarations: string[] = [];
  for (const [name, value] of Object.entries({ __dirname: dirname, __filename: filename })) {
    const declared = new RegExp(`\\b(const|let|var|import)\\s+(\\{[^}]*)?${name}\\b`).test(source);
    if (!declared && source.includes(name)) declarations.push(`${name}=${JSON.stringify(value)}`);
  }
  let text = source.replace(IMPORT_META, META_NAME);
  if (text !== source) {
    const url = `file://${filename.split('/').map(encodeURIComponent).join('/')}`;
    const meta = { url: url.replaceAll('%40', '@'), dirname, filename, main: isEntry };
    declarations.push(`${META_NAME}=${JSON.stringify(meta)}`);
  }
  if (isEntry) text = text.replace(/(?<![\w$.])require\.main\b/g, 'module');
  if (declarations.length === 0) return text;
  // On the first line, so that no line changes its number.
  return `var ${declarations.join()};${text.replace(/^\ufeff?#!/, '//')}`;
}

export const fileLocations = (root: string, entry: string): Plugin => ({
  name: 'file-locations',
  setup(build) {
    build.onLoad({ filter: /\.[cm]?[jt]sx?$/, namespace: 'file' }, async ({ path: file }) => {
      if (isRuntimeFile(file)) return undefined;
      const source = await readFile(file, 'utf8');
      const contents = locate(source, guestPath(root, file), file === entry);
      const loader = path.extname(file).replace(/\.[cm]?/, '') as Loader;
      return contents === source ? undefined : { contents, loader };
    });
  },
});
