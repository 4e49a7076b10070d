// Lets Node run the TypeScript in this checkout: `node --import ./scripts/setup/typescript.js x.ts`.
import { register } from 'node:module';
import { fileURLToPath } from 'node:url';

process.env.TS_NODE_PROJECT = fileURLToPath(new URL('../../tsconfig.json', import.meta.url));
// Types are checked by `npm run typecheck`, not at every start.
process.env.TS_NODE_TRANSPILE_ONLY = 'true';
register('ts-node/esm', import.meta.url);
