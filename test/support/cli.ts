// Runs the checkout's command line and scripts as separate processes.
import { join } from 'node:path';
import { ROOT } from './guest.js';

/** The command that runs a TypeScript file, given from the root of the checkout. */
export const script = (file: string) => [
  process.execPath,
  '--import',
  join(ROOT, 'scripts/setup/typescript.js'),
  join(ROOT, file),
];

export const BARENET = script('src/host/cli/main.ts');
