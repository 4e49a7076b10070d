// `node:stream`: Node's own code, as `readable-stream` publishes it.
import Stream from 'readable-stream/lib/stream.js';
import { missing } from './unsupported.js';

export const { Duplex, Readable, Transform, Writable, promises } = Stream;
export type Duplex = InstanceType<typeof Duplex>;
export type Readable = InstanceType<typeof Readable>;

// The package has these, but leaves out what they call.
for (const type of [Duplex, Readable, Writable]) {
  Object.assign(type, missing(`stream.${type.name}`, 'fromWeb toWeb'));
}

Object.assign(Readable, {
  fromWeb: (source: ReadableStream<unknown>, options?: object) =>
    Readable.from(source, { objectMode: false, ...options }),
  toWeb(source: Readable) {
    // Web streams are bundled only with a program that names them, as `toWeb` does.
    const Web = Reflect.get(globalThis, 'ReadableStream') as { from(source: Readable): unknown };
    return Web.from(source);
  },
});

Object.assign(Stream, missing('stream', 'duplexPair'));

export default Stream;
