// Fills dist/ with what the package ships: the source as JavaScript with its types, and the kernels.
import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { packageKernels } from '../kernel/package.js';
import { compile } from './compile.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const dist = join(root, 'dist');

rmSync(dist, { recursive: true, force: true });
compile(root, dist);
chmodSync(join(dist, 'src/host/cli/main.js'), 0o755);
await packageKernels(join(dist, 'kernels'));
