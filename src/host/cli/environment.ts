// Gathers the guest's variables from .env files and --env. The usual .env parsers pass over a line
// that they do not understand; this one names it, because a lost setting is hard to find in a guest.
import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { describe } from '../vm/errors.js';
import { UsageError } from './usage.js';

const BLANK = /[^\S\n]*(?:#.*)?(?:\n|$)/y;
const NAME = /[^\S\n]*(?:export[^\S\n]+)?([\p{L}_][\p{L}\p{N}_.-]*)[^\S\n]*=/uy;
const QUOTED = /[^\S\n]*(?:"((?:\\[^]|[^"\\])*)"|'([^']*)'|`([^`]*)`)/y;
const OPEN_QUOTE = /[^\S\n]*["'`]/y;
const CURLY_QUOTED = /[^\S\n]*[“„‘].*[”“’][^\S\n]*(?:\n|$)/y;
// As in a shell, # starts a comment only after a space, so a password or a URL may hold one.
const BARE = /[^\n]*?(?=[^\S\n]#|\n|$)/y;
const ESCAPES: Partial<Record<string, string>> = { n: '\n', r: '\r', '"': '"', '\\': '\\', $: '$' };

/** Later files win over earlier ones, and `--env` over all files. */
export function gatherEnvironment(
  files: readonly string[],
  settings: readonly string[],
): Record<string, string> {
  return Object.fromEntries([...files.flatMap(readEnvFile), ...settings.map(parseSetting)]);
}

function parseSetting(setting: string): [string, string] {
  const equals = setting.indexOf('=');
  if (equals > 0) return [setting.slice(0, equals), setting.slice(equals + 1)];
  if (equals === 0) throw new UsageError(`--env takes KEY=VALUE, and "${setting}" has no key.`);
  const value = process.env[setting];
  if (typeof value === 'string') return [setting, value];
  throw new UsageError(
    `--env ${setting}: your shell has no such variable. Write ${setting}=VALUE.`,
  );
}

function readEnvFile(file: string): [string, string][] {
  try {
    return parseEnvFile(readFileSync(file));
  } catch (error) {
    throw new UsageError(`Cannot read ${file}: ${describe(error)}.`);
  }
}

export function parseEnvFile(bytes: Buffer): [string, string][] {
  const text = decode(bytes).replace(/\r+\n|\r/g, '\n');
  const variables: [string, string][] = [];
  let position = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = position;
    const match = pattern.exec(text);
    if (match) position = pattern.lastIndex;
    return match;
  };

  while (position < text.length) {
    if (take(BLANK)) continue;
    const start = position;
    // The line itself is not shown: it may hold a secret.
    const refuse = (problem: string): never => {
      throw new Error(`line ${text.slice(0, start).split('\n').length} ${problem}`);
    };
    const name = take(NAME)?.[1] ?? refuse('is not KEY=VALUE');
    const quoted: (string | undefined)[] | null = take(QUOTED);
    if (quoted) {
      const unescaped = quoted[1]?.replace(
        /\\(.)/g,
        (all, letter: string) => ESCAPES[letter] ?? all,
      );
      variables.push([name, unescaped ?? quoted[2] ?? quoted[3] ?? '']);
      if (!take(BLANK)) refuse(`has text after the closing quote of ${name}`);
    } else if (take(OPEN_QUOTE)) refuse(`opens a quote for ${name} that is never closed`);
    else if (take(CURLY_QUOTED)) refuse(`has curly quotes around ${name}; use " or '`);
    else variables.push([name, take(BARE)?.[0].trim() ?? '']);
  }
  return variables;
}

function decode(bytes: Buffer): string {
  // UTF-16 shows in its byte-order mark, or else in the zero half of the first, ASCII, character.
  const [first, second] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || second === 0;
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0;
  const encoding = littleEndian ? 'utf-16le' : bigEndian ? 'utf-16be' : 'utf-8';
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    const lines = bytes.toString('latin1').split('\n');
    const index = lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1')));
    throw new Error(`line ${index + 1} is not UTF-8; save the file as UTF-8`);
  }
  const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  if (text.includes('\0')) throw new Error('it is not UTF-8 or UTF-16 text');
  return text;
}
