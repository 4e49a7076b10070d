// All cases that need no network.
import { runCases } from './cases.js';
import globals from './globals.js';
import language from './language.js';
import modules from './modules.js';

await runCases({ ...globals, ...language, ...modules });
