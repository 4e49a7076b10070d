import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { gatherEnvironment, parseEnvFile } from '../../../../src/host/cli/environment.js';
import { temporaryFolder } from '../../../support/cleanup.js';

const TEXT = `PLAIN=a b, c
# A comment

export  SPACED = café   # another
HASH=pass#word
EMPTY=
NOTHING= # at all
DOUBLE="say \\"hi\\" # here\\n" # there
SINGLE='$HOME\\n'
WINDOWS=C:\\new\\table
KEY="first
second"
URL=http://host/?a=b=c`;

const VALUES = {
  PLAIN: 'a b, c',
  SPACED: 'café',
  HASH: 'pass#word',
  EMPTY: '',
  NOTHING: '',
  DOUBLE: 'say "hi" # here\n',
  SINGLE: '$HOME\\n',
  WINDOWS: 'C:\\new\\table',
  KEY: 'first\nsecond',
  URL: 'http://host/?a=b=c',
};

test.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['a byte-order mark and CRLF', Buffer.from(`\ufeff${TEXT}\n`.replaceAll('\n', '\r\n'))],
  ['CR alone', Buffer.from(TEXT.replaceAll('\n', '\r'))],
  ['UTF-16, as PowerShell writes it', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['UTF-16 with no mark', Buffer.from(TEXT, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
])('a file saved with %s gives the same values', (_name, bytes) => {
  expect(Object.fromEntries(parseEnvFile(bytes))).toEqual(VALUES);
});

test.each([
  ['A=1\nsecret words\n', 'line 2 is not KEY=VALUE'],
  ['A="1\nB=2\n', 'line 1 opens a quote for A that is never closed'],
  ['\n\nA="1"2\n', 'line 3 has text after the closing quote of A'],
  ['A=“1”\n', 'line 1 has curly quotes around A'],
  [Buffer.from('A=1\nB=café\n', 'latin1'), 'line 2 is not UTF-8'],
])('a line that cannot be read is named (%#)', (text, message) => {
  expect(() => parseEnvFile(Buffer.from(text))).toThrow(message);
});

test('later files win over earlier ones, and --env over both', () => {
  const [first, second] = ['first', 'second'].map((name) => join(temporaryFolder(), name));
  writeFileSync(first, 'A=1\nB=1\nC=1');
  writeFileSync(second, 'B=2\nC=2');
  vi.stubEnv('FROM_SHELL', 'yes');
  expect(gatherEnvironment([first, second], ['C=x=3', 'FROM_SHELL'])).toEqual({
    A: '1',
    B: '2',
    C: 'x=3',
    FROM_SHELL: 'yes',
  });
  expect(() => gatherEnvironment([], ['NOT_IN_THE_SHELL'])).toThrow('no such variable');
  expect(() => gatherEnvironment([`${first}.absent`], [])).toThrow('no such file');
});
