// `ServerResponse`.
import { nextTick } from '../../loop/ticks.js';
import { coded } from '../errors.js';
import type { Socket } from '../net/socket.js';
import { headerLines, NOT_IN_VALUE, validateHeaderName, type HeaderValue } from './headers.js';
import type { IncomingMessage } from './incoming.js';
import { fieldsOf, headersSentError, type HeaderList } from './outgoing-headers.js';
import { OutgoingMessage } from './outgoing.js';
import { STATUS_CODES } from './status-codes.js';

export class ServerResponse extends OutgoingMessage {
  declare statusCode: number;
  declare statusMessage: string | undefined;
  /** Whether the client waits for leave to send a body, and has not been given it. */
  declare _owesContinue: boolean;
  /** The server's connection, which emits 'finish' and 'close' when the time is right. */
  declare _owner: { onFlushed(): void } | null;

  constructor(public req: IncomingMessage) {
    super();
    if (req.method === 'HEAD') this._hasBody = false;
    if (req.httpVersionMinor < 1) this.useChunkedEncodingByDefault = false;
  }

  writeHead(status: number, second?: string | HeaderList, headers?: HeaderList | null): this {
    if (this._header !== null) throw headersSentError('write');
    const code = status | 0;
    if (code < 100 || code > 999) {
      throw coded('ERR_HTTP_INVALID_STATUS_CODE', `Invalid status code: ${status}`, RangeError);
    }
    let reason = this.statusMessage;
    if (typeof second === 'string') reason = second;
    else headers ??= second;
    if (reason && NOT_IN_VALUE.test(reason)) {
      throw coded('ERR_INVALID_CHAR', 'Invalid character in statusMessage', TypeError);
    }
    this.statusCode = code;
    this.statusMessage = reason ||= STATUS_CODES[code] ?? 'unknown';

    if (headers && this._fields !== null) {
      const fields = fieldsOf(headers);
      for (const [name] of fields) this._fields.delete(validateHeaderName(name));
      for (const [name, value] of fields) this.appendHeader(name, value);
      headers = undefined;
    }
    if (code === 204 || code === 304 || code < 200) this._hasBody = false;
    // The body may or may not follow, so the next request could not be told from it.
    if (this._owesContinue) this.shouldKeepAlive = false;
    this._storeHeader(`HTTP/1.1 ${code} ${reason}\r\n`, headers ?? undefined, false);
    return this;
  }

  writeContinue(done?: () => void): void {
    this._owesContinue = false;
    this._inform(100, '', done);
  }

  writeProcessing(done?: () => void): void {
    this._inform(102, '', done);
  }

  writeEarlyHints(hints: Record<string, HeaderValue>, done?: () => void): void {
    const lines = fieldsOf(hints).map(([name, value]) => {
      const isLink = validateHeaderName(name) === 'link';
      return isLink ? headerLines('Link', [value].flat().join(', ')) : headerLines(name, value);
    });
    this._inform(103, lines.join(''), done);
  }

  assignSocket(socket: Socket): void {
    socket.once('close', () => this._close());
    this._attach(socket);
  }

  detachSocket(): void {
    this.socket = null;
  }

  _implicitHeader(): void {
    this.writeHead(this.statusCode);
  }

  protected _onFlushed(): void {
    if (this._owner) this._owner.onFlushed();
    else nextTick(this.emit.bind(this, 'finish'));
  }

  private _inform(code: number, lines: string, done?: () => void): void {
    const head = `HTTP/1.1 ${code} ${STATUS_CODES[code]}\r\n${lines}\r\n`;
    this._withSocket((socket) => socket.write(head, 'latin1', done));
  }
}

Object.assign(ServerResponse.prototype, {
  statusCode: 200,
  statusMessage: undefined,
  sendDate: true,
  _owesContinue: false,
  _owner: null,
});
