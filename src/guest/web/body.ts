// What `Request` and `Response` share: headers, and a body that can be read once.
import { notSupported } from '../node/unsupported.js';
import { Blob, concat, contentOf } from './blob.js';
import type { Headers } from './headers.js';
import { TextDecoder } from './text-coding.js';

/** A `Blob` can be sent again and has a known length. Web streams are made only on demand. */
export type Source = Blob | AsyncIterable<Uint8Array> | null;

function toSource(init: unknown): Source {
  if (init === null || init === undefined) return null;
  if (init instanceof Blob) return init;
  if (init instanceof ArrayBuffer || ArrayBuffer.isView(init)) return new Blob([init]);
  if (typeof init === 'object' && Symbol.asyncIterator in init) return init as Source;
  const isForm = Reflect.get(Object(init), Symbol.toStringTag) === 'URLSearchParams';
  return new Blob([init], { type: isForm ? 'application/x-www-form-urlencoded' : 'text/plain' });
}

/** Takes the source from a body, which counts as used from then on. */
export let takeSource: (body: Body) => Source;

export abstract class Body {
  #source: Source;
  #stream: ReadableStream<Uint8Array> | undefined;
  #used = false;

  static {
    takeSource = (body) => {
      if (body.#source === null) return null;
      if (body.#used || body.#stream?.locked) {
        throw new TypeError('Body is unusable: Body has already been read');
      }
      body.#used = true;
      return body.#source;
    };
  }

  constructor(
    init: unknown,
    readonly headers: Headers,
  ) {
    const source = (this.#source = toSource(init));
    if (source instanceof Blob && source.type && !headers.has('content-type')) {
      headers.set('content-type', source === init ? source.type : `${source.type};charset=UTF-8`);
    }
  }

  get bodyUsed(): boolean {
    return this.#used;
  }

  get body(): ReadableStream<Uint8Array> | null {
    const source = this.#source;
    if (source === null || this.#stream) return this.#stream ?? null;
    const chunks = (source instanceof Blob ? source.stream() : source)[Symbol.asyncIterator]();
    // Once the stream has been split for a clone, reading it says nothing of this body.
    const use = (): void => void (this.#used ||= this.#stream === stream);
    const stream: ReadableStream<Uint8Array> = new ReadableStream(
      {
        pull: async (output) => {
          use();
          const chunk = await chunks.next();
          if (chunk.done) output.close();
          else output.enqueue(chunk.value);
        },
        cancel: () => {
          use();
          void chunks.return?.();
        },
      },
      { highWaterMark: 0 },
    );
    if (!(source instanceof Blob)) this.#source = stream;
    return (this.#stream = stream);
  }

  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    const source = takeSource(this);
    if (source instanceof Blob) return concat([contentOf(source)]);
    const chunks: Uint8Array[] = [];
    for await (const chunk of source ?? []) {
      if (!(chunk instanceof Uint8Array)) throw new TypeError('Received non-Uint8Array chunk');
      chunks.push(chunk);
    }
    return concat(chunks);
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    return (await this.bytes()).buffer;
  }

  async text(): Promise<string> {
    return new TextDecoder().decode(await this.bytes());
  }

  async json(): Promise<unknown> {
    return JSON.parse(await this.text());
  }

  async blob(): Promise<Blob> {
    return new Blob([await this.bytes()], { type: this.headers.get('content-type') ?? '' });
  }

  async formData(): Promise<never> {
    throw notSupported('FormData');
  }

  /** The same bytes, for a clone. */
  protected duplicate(): Source {
    if (this.#used) throw new TypeError('Body has already been consumed');
    if (this.#source instanceof Blob) return this.#source;
    const [mine, other = null] = this.body?.tee() ?? [];
    this.#stream = undefined;
    this.#source = mine ?? null;
    return other;
  }
}
