// Installs the npm packages if any is missing or stale. This runs before anything that could
// compile TypeScript is there, so it is JavaScript and uses Node alone.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const root = new URL('../../', import.meta.url);

/** @param {URL} file */
const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));

/** @type {Record<string, { version: string, optional?: boolean }>} */
const locked = readJson(new URL('package-lock.json', root)).packages;

const installed = Object.entries(locked).every(([folder, { version, optional }]) => {
  if (folder === '' || optional) return true;
  const manifest = new URL(`${folder}/package.json`, root);
  return existsSync(manifest) && readJson(manifest).version === version;
});

if (!installed) {
  console.error('Installing npm packages');
  const { status } = spawnSync('npm', ['install', '--include=dev', '--ignore-scripts'], {
    cwd: root,
    stdio: 'inherit',
  });
  process.exitCode = status ?? 1;
}
