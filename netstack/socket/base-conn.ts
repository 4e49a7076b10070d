// The parts of a `Conn` that follow from its reads and writes: iteration, web streams, disposal.
import type { Addr } from './addr.js';
import type { Conn } from './types.js';

/** Iteration starts with small chunks, so that an idle connection holds little. */
const FIRST_CHUNK = 2048;
const LARGEST_CHUNK = 65536;

export abstract class BaseConn implements Conn {
  abstract readonly localAddr: Addr;
  abstract readonly remoteAddr: Addr;
  declare private readableStream?: ReadableStream<Uint8Array>;
  declare private writableStream?: WritableStream<Uint8Array>;

  abstract read(buffer: Uint8Array): Promise<number | null>;
  abstract write(data: Uint8Array): Promise<number>;
  abstract close(): void;
  abstract closeRead(): void;
  abstract closeWrite(): void;
  abstract setReadDeadline(when: Date | null): void;
  abstract setWriteDeadline(when: Date | null): void;
  abstract ref(): void;
  abstract unref(): void;

  setDeadline(when: Date | null): void {
    this.setReadDeadline(when);
    this.setWriteDeadline(when);
  }

  /** Gives chunks that are the caller's to keep. Leaving the loop leaves the connection open. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array, void> {
    let buffer = new Uint8Array(this.chunkSize(0));
    for (let n; (n = await this.read(buffer)) !== null;) {
      const chunk = n === buffer.length ? buffer : buffer.slice(0, n);
      const size = this.chunkSize(n);
      if (chunk === buffer || size < buffer.length / 4) buffer = new Uint8Array(size);
      yield chunk;
    }
  }

  get readable(): ReadableStream<Uint8Array> {
    if (this.readableStream) return this.readableStream;
    const chunks = this[Symbol.asyncIterator]();
    let cancelled = false;
    return (this.readableStream = new ReadableStream<Uint8Array>(
      {
        async pull(controller) {
          const chunk = await chunks.next();
          if (cancelled) return;
          if (chunk.done) controller.close();
          else controller.enqueue(chunk.value);
        },
        cancel: () => {
          cancelled = true;
          this.closeRead();
        },
      },
      { highWaterMark: 0 },
    ));
  }

  get writable(): WritableStream<Uint8Array> {
    return (this.writableStream ??= new WritableStream<Uint8Array>({
      write: async (chunk) => void (await this.write(chunk)),
      close: () => this.closeWrite(),
      abort: () => this.abort(),
    }));
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** The buffer size for the next chunk. A socket that keeps message bounds asks for the largest. */
  protected chunkSize(lastChunk: number): number {
    return Math.min(Math.max(2 * lastChunk, FIRST_CHUNK), LARGEST_CHUNK);
  }

  /** Closes so that the peer does not take what it has for the whole, if the protocol can. */
  protected abort(): void {
    this.close();
  }
}
