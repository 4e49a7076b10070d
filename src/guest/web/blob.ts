// `Blob`: bytes that do not change, with a media type.
import { kernel, UTF8 } from '../kernel.js';
import { bytesOf, TextDecoder } from './text-coding.js';

export function concat(pieces: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
  let offset = 0;
  for (const piece of pieces) {
    whole.set(piece, offset);
    offset += piece.length;
  }
  return whole;
}

/** A blob's bytes, at once and not copied. */
export let contentOf: (blob: Blob) => Uint8Array;

export class Blob {
  readonly size: number;
  readonly type: string;
  readonly #bytes: Uint8Array;

  static {
    contentOf = (blob) => blob.#bytes;
  }

  constructor(parts: Iterable<unknown> = [], { type = '' } = {}) {
    const pieces = Array.from(parts, (part) => {
      if (part instanceof Blob) return part.#bytes;
      const binary = part instanceof ArrayBuffer || ArrayBuffer.isView(part);
      return binary ? bytesOf(part) : kernel.encode(String(part), UTF8);
    });
    this.#bytes = concat(pieces);
    this.size = this.#bytes.length;
    this.type = /[^ -~]/.test(type) ? '' : type.toLowerCase();
  }

  slice(start?: number, end?: number, type?: string): Blob {
    return new Blob([this.#bytes.subarray(start, end)], { type });
  }

  async bytes(): Promise<Uint8Array> {
    return this.#bytes.slice();
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    return this.#bytes.slice().buffer;
  }

  async text(): Promise<string> {
    return new TextDecoder().decode(this.#bytes);
  }

  stream(): ReadableStream<Uint8Array> {
    return new ReadableStream({
      start: (output) => {
        if (this.size > 0) output.enqueue(this.#bytes.slice());
        output.close();
      },
    });
  }

  get [Symbol.toStringTag](): string {
    return 'Blob';
  }
}
