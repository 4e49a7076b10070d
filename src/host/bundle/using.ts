// Rewrites `using` as `try` and `finally`, in a step of its own. If esbuild does that while it bundles,
// a `using` at the top level hides the module's variables from the module's functions.
import { build } from 'esbuild';
import path from 'node:path';

const DECLARATION = /\busing[ \t]+[\p{ID_Start}_$][\p{ID_Continue}$]*\s*[=:]/u;

/** Gives JavaScript with a source map, or null if there is nothing to do or an error to report. */
export async function lowerUsing(file: string, source: string): Promise<string | null> {
  if (!DECLARATION.test(source)) return null;
  const result = await build({
    entryPoints: [file],
    outfile: path.join(path.dirname(file), 'barenet-lowered.js'),
    write: false,
    target: 'esnext',
    supported: { using: false, decorators: false },
    keepNames: true,
    sourcemap: 'inline',
    sourcesContent: false,
    logLevel: 'silent',
  }).catch(() => null);
  return result?.outputFiles[0].text ?? null;
}
