// `node:assert`, from the `assert` package.
import assert from 'assert/build/assert.js';
import { missing } from './unsupported.js';

export const strict: unknown = assert.strict;
export default Object.assign(assert, missing('assert', 'CallTracker'));
