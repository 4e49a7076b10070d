// Types for the packages behind the guest's Node modules. Each is a copy of the module it stands for.
/* eslint-disable @typescript-eslint/no-restricted-imports -- Only types come from Node here. */

declare module 'assert/build/assert.js' {
  export { default } from 'node:assert';
}
declare module 'assert/build/internal/util/comparisons.js' {
  export function isDeepStrictEqual(a: unknown, b: unknown): boolean;
}
declare module 'buffer/index.js' {
  export { default } from 'node:buffer';
}
declare module 'core-js-pure/actual/url/index.js' {
  export { URL as default } from 'node:url';
}
declare module 'core-js-pure/actual/url-search-params/index.js' {
  export { URLSearchParams as default } from 'node:url';
}
declare module 'events/events.js' {
  export { default } from 'node:events';
}
declare module 'path-browserify' {
  export { default } from 'node:path';
}
declare module 'readable-stream/lib/stream.js' {
  export { default } from 'node:stream';
}
declare module 'string_decoder/lib/string_decoder.js' {
  export { StringDecoder } from 'node:string_decoder';
}
declare module 'util/support/types.js' {
  export { default } from 'node:util/types';
}
declare module 'util/util.js' {
  export { default } from 'node:util';
}
declare module '@ungap/structured-clone' {
  export function serialize(value: unknown): unknown;
  export function deserialize(record: unknown): unknown;
}

declare module 'pako/lib/zlib/constants.js' {
  const constants: Record<string, number>;
  export default constants;
}
declare module 'pako/lib/zlib/crc32.js' {
  export default function (crc: number, bytes: Uint8Array, length: number, offset: number): number;
}
declare module 'pako/lib/zlib/zstream.js' {
  export default class ZStream {
    next_in: number;
    total_in: number;
    next_out: number;
    avail_out: number;
    msg: string;
  }
}
declare module 'pako/lib/zlib/deflate.js' {
  const deflater: {
    deflateInit2(z: object, ...settings: number[]): number;
    deflateSetDictionary(z: object, dictionary: Uint8Array): number;
    deflate(z: object, flush: number): number;
  };
  export default deflater;
}
declare module 'pako/lib/zlib/inflate.js' {
  const inflater: {
    inflateInit2(z: object, windowBits: number): number;
    inflateSetDictionary(z: object, dictionary: Uint8Array): number;
    inflate(z: object, flush: number): number;
  };
  export default inflater;
}

// The package's own types leave out the members that a subclass needs.
declare module 'http-parser-js/http-parser.js' {
  export class HTTPParser {
    static readonly kOnHeadersComplete: 2;
    static readonly kOnMessageComplete: 4;
    constructor(type: string);
    protected type: string;
    protected state: string;
    protected line: string;
    protected chunk: Uint8Array;
    protected offset: number;
    protected end: number;
    protected trailers: string[];
    protected isChunked: boolean;
    protected body_bytes: number | null;
    protected maxHeaderSize: number;
    protected initialize(type: string): void;
    protected execute(bytes: Uint8Array, offset: number, length: number): number | Error;
    protected finish(): Error | undefined;
    protected userCall(): unknown;
    protected consumeLine(): string | undefined;
    protected parseHeader(line: string, fields: string[]): void;
    protected nextRequest(): void;
    protected shouldKeepAlive(): boolean;
  }
  const library: { HTTPParser: typeof HTTPParser; methods: string[] };
  export default library;
}
