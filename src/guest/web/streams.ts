// Web streams, from `web-streams-polyfill`, and the two that code text.
import { TransformStream } from 'web-streams-polyfill';
import { TextDecoder, TextEncoder } from './text-coding.js';

export * from 'web-streams-polyfill';

export class TextDecoderStream extends TransformStream<ArrayBufferView, string> {
  constructor(label?: string, options?: { fatal?: boolean; ignoreBOM?: boolean }) {
    const decoder = new TextDecoder(label, options);
    super({
      transform(chunk, output) {
        const text = decoder.decode(chunk, { stream: true });
        if (text) output.enqueue(text);
      },
      flush(output) {
        const text = decoder.decode();
        if (text) output.enqueue(text);
      },
    });
  }
}

export class TextEncoderStream extends TransformStream<string, Uint8Array> {
  constructor() {
    const encoder = new TextEncoder();
    /** The first half of a surrogate pair that a chunk ended in. */
    let held = '';
    super({
      transform(chunk, output) {
        const text = held + chunk;
        held = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
        if (text !== held) output.enqueue(encoder.encode(held ? text.slice(0, -1) : text));
      },
      flush(output) {
        if (held) output.enqueue(encoder.encode(held));
      },
    });
  }
}
