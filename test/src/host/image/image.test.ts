import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ARCHES, ensureKernel, linkImage, readImage } from '../../../../src/host/image/index.js';

const link = async (code: string, attachments = {}) =>
  Buffer.from(await linkImage({ arch: 'x86_64', code, fileName: 'app.js', attachments }));

test.each(ARCHES)('an image for %s gives back its processor and attachments', async (arch) => {
  const attachments = { 'a/é': Buffer.from('one'), b: Buffer.alloc(0) };
  expect(readImage(await linkImage({ arch, code: '', attachments }))).toEqual({
    arch,
    format: 1,
    attachments: new Map(Object.entries(attachments)),
  });
});

test('the same program gives the same bytes, without its source text', async () => {
  const code = 'export function f() { /* a secret */ return 1; }';
  const image = await link(code);
  expect(image.equals(await link(code))).toBe(true);
  expect(image.includes('a secret')).toBe(false);
});

describe('linking refuses', () => {
  test('bad syntax, with its place', async () => {
    await expect(link('\nlet a = ;')).rejects.toThrow(/unexpected token[^]*app\.js:2/);
  });

  test('a module that imports another', async () => {
    await expect(link('import "./other.js"')).rejects.toThrow(/other\.js/);
  });

  test('endless nesting, and works afterwards', async () => {
    await expect(link('['.repeat(200_000))).rejects.toThrow(SyntaxError);
    await expect(link('1')).resolves.toBeDefined();
  });

  test("the kernel's own names for attachments", async () => {
    await expect(link('', { '.program': Buffer.alloc(1) })).rejects.toThrow(/start with a dot/);
  });

  test('an unknown processor', async () => {
    await expect(ensureKernel('mips' as never)).rejects.toThrow(/"mips".*x86_64, aarch64, riscv64/);
  });
});

test('reading names what is wrong with a file', async () => {
  const image = await link('');
  const kernel = readFileSync(await ensureKernel('x86_64'));
  for (const other of [Buffer.alloc(0), Buffer.from('text'.repeat(99)), kernel]) {
    expect(() => readImage(other)).toThrow('not a barenet image');
  }
  expect(() => readImage(image.subarray(0, 5000))).toThrow('damaged or cut short');
  image.writeUInt32LE(2, image.lastIndexOf('barenet\0') + 8);
  expect(() => readImage(image)).toThrow(/format 2.*later version/);
});
