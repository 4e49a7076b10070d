// Which of the guest's optional globals an image needs. Each is bundled only if something names it,
// and is set up only when it is first read.

/** Small, and taken for granted by any code, ours and that of our packages included. */
const BASIC: Record<string, string> = {
  AbortController: 'web/abort',
  AbortSignal: 'web/abort',
  Buffer: 'node/buffer/buffer',
  crypto: 'web/crypto',
  CustomEvent: 'web/events',
  Event: 'web/events',
  EventTarget: 'web/events',
  process: 'node/process',
  TextDecoder: 'web/text-coding',
  TextEncoder: 'web/text-coding',
};

const CONN_STREAMS = ['ReadableStream', 'WritableStream'];

/** Large. A library's use does not count: it tests for these, or needs them for one feature. */
const LARGE: Record<string, string> = {
  Blob: 'web/blob',
  ByteLengthQueuingStrategy: 'web/streams',
  CountQueuingStrategy: 'web/streams',
  fetch: 'web/fetch',
  Headers: 'web/headers',
  ReadableStream: 'web/streams',
  Request: 'web/request',
  Response: 'web/response',
  structuredClone: 'web/structured-clone',
  TextDecoderStream: 'web/streams',
  TextEncoderStream: 'web/streams',
  TransformStream: 'web/streams',
  URL: 'web/url',
  URLSearchParams: 'web/url',
  WritableStream: 'web/streams',
};

/** Each global's module in src/guest, which exports it under the same name. */
export const GLOBALS = { ...BASIC, ...LARGE };

/** Has esbuild, which knows the scopes, spell out each use of a global so that a search finds it. */
export const MARK_GLOBALS = Object.fromEntries(
  Object.keys(GLOBALS).map((name) => [name, `globalThis.${name}`]),
);

const MEMBER = /\b(?:globalThis|global)\??\.(\w+)/g;
/** Any use of the global object but to read a named member. */
const AS_A_VALUE = /(?<![\w$.])(?:globalThis|global)\b(?!\??\.\w)/;

/** What a program may name, other than the global itself, that shows it to need one. */
const HINTS: [RegExp, string[]][] = [
  [/\btoWeb\b/, ['ReadableStream']],
  [/buffer\w*\.Blob\b|\bBlob\b.*require_buffer/, ['Blob']],
];

export interface Region {
  code: string;
  /** Whose it is: the program's, that of src/guest, or that of the stack or a package of ours. */
  owner: 'program' | 'guest' | 'library';
  /** Whether the program has `Conn`s, whose `readable` and `writable` are web streams. */
  hasConns: boolean;
}

export function globalsUsedBy({ code, owner, hasConns }: Region): string[] {
  const names = Array.from(code.matchAll(MEMBER), (match) => match[1]);
  if (owner === 'program') {
    if (AS_A_VALUE.test(code)) {
      const mentioned = Object.keys(LARGE).filter((name) => new RegExp(`\\b${name}\\b`).test(code));
      names.push(...Object.keys(BASIC), ...mentioned);
    }
    if (hasConns && /\b(readable|writable)\b/.test(code)) names.push(...CONN_STREAMS);
    for (const [hint, implied] of HINTS) if (hint.test(code)) names.push(...implied);
  }
  return names.filter((name) => Object.hasOwn(owner === 'library' ? BASIC : GLOBALS, name));
}
