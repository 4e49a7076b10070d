// How HTTP meets a socket. With one of our own, bytes go past the stream machinery, which would
// cost more than the rest of a request. Any other `Duplex` is used in the ordinary way.
import { kernel, LATIN1, UTF8 } from '../../kernel.js';
import { codecOf } from '../buffer/buffer.js';
import { Socket, type Consumer } from '../net/socket.js';

export type Data = string | Uint8Array;

const { encodeInto, copy } = kernel;
/** Where a small message is put together, so that it takes one write. */
const scratch = new Uint8Array(16384);

/** Sends what the socket receives to `consumer`, until the returned function is called. */
export function consume(socket: Socket, consumer: Consumer): () => void {
  if (socket instanceof Socket) {
    socket._consume(consumer);
    return () => socket._consume(null);
  }
  const stream = socket as Socket;
  const onData = (chunk: Uint8Array): void => consumer.onData(chunk, chunk.length);
  const onEnd = (): void => consumer.onEnd();
  stream.on('data', onData).on('end', onEnd);
  return () => {
    stream.off('data', onData).off('end', onEnd);
    Object.assign(stream, { readableFlowing: null });
  };
}

/**
 * Writes `data` between two pieces of protocol text. Returns true if the stack has taken it all,
 * and false if that is not known.
 */
export function transmit(
  socket: Socket,
  before: string,
  data: Data,
  encoding: BufferEncoding | undefined,
  after: string,
): boolean {
  const isText = typeof data === 'string';
  // A UTF-16 code unit takes at most three bytes in any encoding.
  const most = before.length + (isText ? 3 : 1) * data.length + after.length;
  if (most <= scratch.length && socket instanceof Socket) {
    let length = encodeInto(before, LATIN1, scratch, 0, most);
    if (isText) {
      length += encodeInto(
        data,
        encoding ? codecOf(encoding) : UTF8,
        scratch,
        length,
        most - length,
      );
    } else {
      copy(scratch, length, data, 0, data.length);
      length += data.length;
    }
    if (after !== '') length += encodeInto(after, LATIN1, scratch, length, most - length);
    return socket._offer(scratch, length);
  }
  if (before !== '') socket.write(before, 'latin1');
  if (data.length > 0) socket.write(data, encoding ?? 'utf8');
  if (after !== '') socket.write(after, 'latin1');
  return false;
}
