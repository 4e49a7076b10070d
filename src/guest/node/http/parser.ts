// HTTP/1.1 messages from bytes. `http-parser-js` runs the state machine and reads the start lines.
// It forgives much that lets two servers disagree on where a message ends, and it loops over bytes,
// so the reading of lines, fields and chunk sizes is replaced here by strict versions.
import library from 'http-parser-js/http-parser.js';
import { kernel, LATIN1 } from '../../kernel.js';
import { uncaught } from '../../loop/lifecycle.js';
import { copyOf, type Buffer } from '../buffer/buffer.js';
import { collectHeaders, TOKEN, type IncomingHeaders } from './headers.js';

const { HTTPParser } = library;
const { find, decode } = kernel;

export const METHODS = library.methods;
if (!METHODS.includes('QUERY')) METHODS.push('QUERY');
export const MAX_HEADER_SIZE = 16384;

export interface Head {
  /** An index into `METHODS`. */
  method: number;
  url: string;
  statusCode: number;
  statusMessage: string;
  versionMajor: number;
  versionMinor: number;
  /** Names and values in turn. */
  headers: string[];
  upgrade: boolean;
  shouldKeepAlive: boolean;
}

/** What follows a head, as far as its handler knows. */
export enum After {
  Body = 0,
  NoBody = 1,
  OtherProtocol = 2,
}

export interface MessageHandler {
  onHead(head: Head, headers: IncomingHeaders): After;
  onBody(chunk: Buffer): void;
  onComplete(trailers: string[]): void;
}

export interface ParseError extends Error {
  code: string;
}

const CR = 13;
const LINE_FEED = Uint8Array.of(10);
/** RFC 9112 5: no space before the colon, no folding, no control characters. */
const FIELD = new RegExp(`^(${TOKEN}):[ \\t]*((?:[\\t -~\\x80-\\xff]*[!-~\\x80-\\xff])?)[ \\t]*$`);
const CHUNK_SIZE = /^0*([0-9a-f]{1,13})(?:;[\t -~\x80-\xff]*)?$/i;
const NOT_IN_TARGET = /^[^/*A-Za-z0-9[]|[^!-~\x80-\xff]/;

function parseError(code: string, reason: string): ParseError {
  return Object.assign(new Error(`Parse Error: ${reason}`), { code, reason });
}

const identity = <T>(value: T): T => value;

export class Parser extends HTTPParser {
  /** The bytes of the head, of a chunk's line or of the trailers so far. */
  private lineBytes = 0;
  /** The state to enter after the current message, if not that of awaiting the next. */
  private next: 'PAUSED' | 'STOPPED' | null = null;

  constructor(
    type: 'REQUEST' | 'RESPONSE',
    private readonly handler: MessageHandler,
    private readonly limit = MAX_HEADER_SIZE,
  ) {
    super(type);
    // The library's count takes in body bytes, so `consumeLine` keeps its own.
    this.maxHeaderSize = Infinity;
  }

  /** Whether part of a head has come. */
  get inHead(): boolean {
    return this.lineBytes > 0 && (this.state === 'HEADER' || this.state.endsWith('_LINE'));
  }

  /** Returns how many bytes were used: all, unless the protocol changes or `pause` is called. */
  feed(bytes: Uint8Array, length: number): number | ParseError {
    const result = this.execute(bytes, 0, length);
    if (this.state === 'PAUSED') {
      this.next = null;
      this.initialize(this.type);
    }
    if (typeof result === 'number') return result;
    if ('code' in result) return result as ParseError;
    if (this.state === 'REQUEST_LINE')
      return parseError('HPE_INVALID_METHOD', 'Invalid request line');
    return parseError('HPE_STRICT', 'Expected CRLF after chunk data');
  }

  /** The peer has closed. Says whether that was between messages, or the end of one. */
  close(): boolean {
    return this.state === 'STOPPED' || (!this.inHead && this.finish() === undefined);
  }

  /** Ignores whatever comes after the current message. */
  stop(): void {
    this.next = 'STOPPED';
  }

  /** Makes `feed` return after the current message. */
  pause(): void {
    this.next ??= 'PAUSED';
  }

  protected override userCall(): typeof identity {
    return identity;
  }

  protected override consumeLine(): string | undefined {
    const { chunk, offset, end } = this;
    const at = find(chunk, offset, end - offset, LINE_FEED);
    const next = (this.offset = at < 0 ? end : at + 1);
    if ((this.lineBytes += next - offset) > this.limit) {
      throw parseError('HPE_HEADER_OVERFLOW', 'Header overflow');
    }
    if (this.line === '' && at > offset && chunk[at - 1] === CR) {
      return decode(chunk, offset, at - 1 - offset, LATIN1);
    }
    const text = this.line + decode(chunk, offset, next - offset, LATIN1);
    this.line = at < 0 ? text : '';
    if (at < 0) return undefined;
    if (!text.endsWith('\r\n')) throw parseError('HPE_CR_EXPECTED', 'Missing expected CR');
    return text.slice(0, -2);
  }

  protected override parseHeader(line: string, fields: string[]): void {
    const match = FIELD.exec(line);
    if (match === null) throw parseError('HPE_INVALID_HEADER_TOKEN', 'Invalid header token');
    fields.push(match[1], match[2]);
  }

  protected BODY_CHUNKHEAD(): void {
    const line = this.consumeLine();
    if (line === undefined) return;
    const match = CHUNK_SIZE.exec(line);
    if (match === null) throw parseError('HPE_INVALID_CHUNK_SIZE', 'Invalid chunk size');
    this.lineBytes = 0;
    this.body_bytes = parseInt(match[1], 16);
    this.state = this.body_bytes === 0 ? 'BODY_CHUNKTRAILERS' : 'BODY_CHUNK';
  }

  protected BODY_CHUNK(): void {
    if (this.passBody()) this.state = 'BODY_CHUNKEMPTYLINE';
  }

  protected BODY_SIZED(): void {
    if (this.passBody()) this.nextRequest();
  }

  protected BODY_RAW(): void {
    this.passBody();
  }

  protected PAUSED(): boolean {
    return true;
  }

  protected STOPPED(): void {
    this.offset = this.end;
  }

  /** Hands over a copy of the body's bytes at hand, and says whether they were its last. */
  private passBody(): boolean {
    const { offset, body_bytes: wanted } = this;
    const length = Math.min(this.end - offset, wanted ?? Infinity);
    this.offset += length;
    try {
      this.handler.onBody(copyOf(this.chunk, offset, length));
    } catch (error) {
      uncaught(error, 'uncaughtException');
    }
    return wanted !== null && (this.body_bytes = wanted - length) === 0;
  }

  protected override nextRequest(): void {
    const { trailers } = this;
    this.initialize(this.type);
    this.lineBytes = 0;
    try {
      this.handler.onComplete(trailers);
    } catch (error) {
      uncaught(error, 'uncaughtException');
    }
    if (this.next !== null) this.state = this.next;
  }

  /** The library calls this only for a body that ends with the connection. */
  protected [HTTPParser.kOnMessageComplete](): void {
    this.nextRequest();
  }

  protected [HTTPParser.kOnHeadersComplete](head: Head): After {
    const isRequest = this.type === 'REQUEST';
    if (head.versionMajor !== 1 || head.versionMinor > 1) {
      throw parseError('HPE_INVALID_VERSION', 'Invalid HTTP version');
    }
    if (isRequest && NOT_IN_TARGET.test(head.url)) {
      throw parseError('HPE_INVALID_URL', 'Invalid characters in url');
    }
    const headers = collectHeaders(head.headers);
    if ('content-length' in headers || 'transfer-encoding' in headers) this.frame(head, headers);
    this.lineBytes = 0;
    try {
      return this.handler.onHead(head, headers);
    } catch (error) {
      uncaught(error, 'uncaughtException');
      return After.Body;
    }
  }

  /** RFC 9112 6.3, refusing each case in which the body's length is in doubt. */
  private frame(head: Head, headers: IncomingHeaders): void {
    const length = headers['content-length'] as string | undefined;
    const coding = headers['transfer-encoding'] as string | undefined;
    if (coding === undefined) {
      if (/^\d{1,15}$/.test(length ?? '')) return;
      throw length?.includes(',')
        ? parseError('HPE_UNEXPECTED_CONTENT_LENGTH', 'Duplicate Content-Length')
        : parseError('HPE_INVALID_CONTENT_LENGTH', 'Invalid character in Content-Length');
    }
    const codings = coding.toLowerCase().split(/[ \t]*,[ \t]*/);
    this.isChunked = codings.indexOf('chunked') === codings.length - 1;
    const unframed = this.type === 'REQUEST' && !this.isChunked;
    if (length !== undefined || unframed || head.versionMinor === 0) {
      throw parseError('HPE_INVALID_TRANSFER_ENCODING', 'Ambiguous Transfer-Encoding');
    }
    head.shouldKeepAlive = this.shouldKeepAlive();
  }
}
