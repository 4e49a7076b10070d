// `node:stream/consumers`: all of a stream as one value.
import { Buffer, toBuffer } from './buffer/buffer.js';
import { missing } from './unsupported.js';

type Source = AsyncIterable<unknown>;

async function buffer(source: Source): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of source) chunks.push(toBuffer(chunk));
  return Buffer.concat(chunks);
}

const text = async (source: Source): Promise<string> => (await buffer(source)).toString();

export default {
  ...missing('stream/consumers', 'blob'),
  buffer,
  text,
  json: async (source: Source): Promise<unknown> => JSON.parse(await text(source)),
  arrayBuffer: async (source: Source): Promise<unknown> => (await buffer(source)).buffer,
};
