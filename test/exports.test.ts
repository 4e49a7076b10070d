// Every exported name is kept for ever, so none may come or go without the manual saying so.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './support/index.js';

const read = (file: string) => readFileSync(join(ROOT, file), 'utf8');

test.each([
  ['barenet', 'netstack'],
  ['barenet/drivers', 'drivers'],
  ['barenet/guest', 'src/guest'],
  ['barenet/host', 'src/host'],
])('%s exports exactly what the API page lists', (name, folder) => {
  const source = read(`${folder}/index.ts`);
  const statements = source.matchAll(/^export (?:const (\w+)|(?:type )?\{([^}]*)\}|(.*))/gm);
  const exported = [...statements].flatMap(([, constant, list, other]) =>
    list ? list.match(/\b(?!type\b)\w+/g) : (constant ?? other),
  );
  const [, section] = RegExp(`^### \`${name}\`$([^#]*)`, 'm').exec(read('docs/api.md'))!;
  const listed = [...section.matchAll(/`(\w+)`/g)].map(([, word]) => word);
  expect(exported.sort()).toEqual(listed.sort());
});
