import { expect, test } from 'vitest';
import { withPlainVariables } from '../../../../src/host/bundle/plain-variables.js';

test('declarations in a function without closures become var, in place', () => {
  const code = 'function f(a) { const b = "const é"; for (let i = 0; ; ) for (const c of a); }';
  expect(withPlainVariables(code)).toBe(
    'function f(a) { var   b = "const é"; for (var i = 0; ; ) for (var   c of a); }',
  );
});

test.each([
  'const top = 1; { let block = 2; }',
  'function f(a) { for (const x of a) a.push(() => x); }',
  'function f(a) { for (const x of a) a.push({ get y() { return x; } }); }',
  'function f(a) { for (const x of a) a.push(class { y = x; }); }',
  'function f() { for (;;) { let unset, set = 1; } }',
])('%s stays as it is', (code) => {
  expect(withPlainVariables(code)).toBe(code);
});
