import { beforeAll, expect, test } from 'vitest';
import { boot, buildFile } from '../../support/index.js';

let code: number;
let output: string;
const reported = (name: string) =>
  JSON.parse(new RegExp(`^${name} (.*)`, 'm').exec(output)?.[1] ?? 'null');

beforeAll(async () => {
  const image = await buildFile('test/src/guest/programs/rough-clients.js');
  const vm = await boot(image, { network: false, memory: 32 });
  code = await vm.exited;
  output = vm.output;
}, 240_000);

test('mutated requests are answered or refused, and nothing throws', () => {
  expect(reported('mutated'), output).toEqual({ answered: true, refused: true, errors: [] });
});

test('an error in a handler leaves the next request on its connection whole', () => {
  expect(reported('thrown')).toEqual([['HTTP/1.1 200', 'HTTP/1.1 200'], ['from the handler']]);
});

test('more requests than are parsed at once, and then a half-close, are all answered', () => {
  expect(reported('pipelined')).toBe(200);
});

test('a client that asks and never reads is held back, and others are served meanwhile', () => {
  expect(reported('greedy'), output).toEqual({
    heldBack: true,
    others: ['HTTP/1.1 200'],
    errors: [],
  });
});

test('no connection is left behind', () => {
  expect(code, output).toBe(0);
});
