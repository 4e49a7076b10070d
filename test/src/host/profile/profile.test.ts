import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ARCHES, linkImage } from '../../../../src/host/image/index.js';
import { toCpuProfile } from '../../../../src/host/profile/index.js';
import { inKernel } from '../../../images/kernel/bare.js';
import { runProgram, temporaryFolder } from '../../../support/index.js';

interface Node {
  id: number;
  callFrame: { functionName: string };
  hitCount: number;
  children: number[];
}

/** The paths that were sampled, each from the root down. */
function paths(nodes: Node[], id = 1, above = ''): string[] {
  const { callFrame, hitCount, children } = nodes.find((node) => node.id === id)!;
  const path = `${above}/${callFrame.functionName}`;
  return [...(hitCount ? [path] : []), ...children.flatMap((child) => paths(nodes, child, path))];
}

test.each(ARCHES)('a profile on %s names JavaScript, native and C functions', async (arch) => {
  const profile = join(temporaryFolder(), 'run.cpuprofile');
  await inKernel(
    function outer(kernel) {
      const bytes = new Uint8Array(2 ** 20);
      function inner() {
        for (let i = 0; i < 300; i++) kernel.sum(bytes, 0, bytes.length, 0);
      }
      inner();
      for (let i = 0; i < 50; i++) kernel.sleep(kernel.now() + 2);
    },
    { arch, profile },
  );
  const { nodes, samples, timeDeltas } = JSON.parse(readFileSync(profile, 'utf8'));
  expect(paths(nodes).join('\n')).toMatch(/\/outer\/inner\/sum\/bulk_sum \[C\]$/m);
  expect(paths(nodes).join('\n')).toMatch(/\/outer\/sleep\/\(idle\)$/m);
  expect(timeDeltas).toHaveLength(samples.length);
});

test("a program's methods have their names, TypeScript files and lines", async () => {
  const profile = join(temporaryFolder(), 'run.cpuprofile');
  const source = `interface Unused {}
    class Worker {
      toil(): void { for (let i = 0; i < 3e6; i++); }
    }
    new Worker().toil();`;
  await runProgram(source, { profile, network: false });
  const nodes: Node[] = JSON.parse(readFileSync(profile, 'utf8')).nodes;
  expect(nodes.map((node) => node.callFrame)).toContainEqual(
    expect.objectContaining({
      functionName: 'toil',
      url: expect.stringMatching(/main\.ts$/),
      lineNumber: 2,
    }),
  );
});

test('records become a tree with places that count from zero', async () => {
  const image = await linkImage({ arch: 'x86_64', code: '' });
  const records = ['3000', '0\t0\tmain\tapp.js\t3\t5', '1\t2\tmemmove', '0\t1\tidle'];
  const profile = JSON.parse(toCpuProfile(records, image));
  expect(paths(profile.nodes)).toEqual(['/(root)/main/memmove [C]', '/(root)/(idle)']);
  expect(profile.nodes[1].callFrame).toMatchObject({
    url: 'app.js',
    lineNumber: 2,
    columnNumber: 4,
  });
  expect(profile).toMatchObject({ samples: [3, 3, 4], timeDeltas: [1000, 1000, 1000] });
});

test('missing and malformed records are refused', async () => {
  const image = await linkImage({ arch: 'x86_64', code: '' });
  expect(() => toCpuProfile([], image)).toThrow('no profile');
  expect(() => toCpuProfile(['1', '7\t1\tf'], image)).toThrow('malformed');
});
