// Runs a program of cases (programs/cases.js) on Node and in a guest, and compares them one by one.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, test } from 'vitest';
import { boot, buildFile, ROOT } from '../../support/index.js';

const PROGRAMS = join(ROOT, 'test/src/guest/programs');

function outcomes(output: string) {
  const lines = [...output.matchAll(/^case (.*)$/gm)].map((match) => JSON.parse(match[1]));
  return new Map(lines.map((outcome) => [outcome.name, outcome]));
}

/** `files` hold the cases, each as a method with a quoted name. */
export function sameAsNode(program: string, files: string[], assets?: string) {
  const entry = join(PROGRAMS, program);
  let onNode: ReturnType<typeof outcomes>;
  let inGuest: ReturnType<typeof outcomes>;
  let guest: { code: number; output: string };

  beforeAll(async () => {
    const node = promisify(execFile)(process.execPath, [entry], { cwd: ROOT, timeout: 100_000 });
    onNode = outcomes((await node).stdout);
    const image = await buildFile(entry, { assets: assets && join(PROGRAMS, assets) });
    const vm = await boot(image, { network: false });
    // A case that hangs still leaves the others' results to be seen.
    const patience = setTimeout(() => void vm.stop(), 200_000);
    guest = { code: await vm.exited, output: vm.output };
    clearTimeout(patience);
    inGuest = outcomes(vm.stdout);
  }, 400_000);

  for (const file of files) {
    const source = readFileSync(join(dirname(entry), file), 'utf8');
    const names = [...source.matchAll(/^ {2}(?:async )?(['"])(.+)\1\(\) \{$/gm)].map((m) => m[2]);
    describe(`${file}, as on Node`, () => {
      test.each(names)('%s', (name) => {
        expect(onNode.get(name)).toEqual({ name, result: expect.anything() });
        expect(inGuest.get(name)).toEqual(onNode.get(name));
      });
    });
  }

  test('the program ends by itself, with nothing left open', () => {
    expect(guest.code, guest.output.slice(-3000)).toBe(0);
  });
}
