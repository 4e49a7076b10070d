// `node:fs/promises`.
import { Buffer } from '../buffer/buffer.js';
import { missing } from '../unsupported.js';
import { operations, type Range } from './operations.js';
import { ReadStream, type ReadStreamOptions } from './read-stream.js';
import { constants } from './tree.js';

type Operation = (...args: unknown[]) => unknown;

class FileHandle {
  constructor(public fd: number) {}

  async read(first?: Uint8Array | (Range & { buffer?: Uint8Array }), ...rest: unknown[]) {
    const given = first instanceof Uint8Array;
    const buffer = given ? first : (first?.buffer ?? Buffer.alloc(16384));
    return { bytesRead: operations.read(this.fd, buffer, ...(given ? rest : [first])), buffer };
  }

  async readFile(options?: BufferEncoding): Promise<unknown> {
    return operations.readFile(this.fd, options);
  }

  async stat(options?: object): Promise<unknown> {
    return operations.fstat(this.fd, options);
  }

  /** The stream takes over the descriptor, and closes it. */
  createReadStream(options?: ReadStreamOptions): ReadStream {
    const { fd } = this;
    this.fd = -1;
    return new ReadStream(undefined, { ...options, fd });
  }

  async close(): Promise<void> {
    if (this.fd >= 0) operations.close(this.fd);
    this.fd = -1;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

Object.assign(FileHandle.prototype, missing('fs.FileHandle', 'readLines readableWebStream readv'));

const byPath = Object.entries(operations)
  .filter(([name]) => !['close', 'fstat', 'read', 'write'].includes(name))
  .map(([name, run]): [string, Operation] => [
    name,
    async (...args) => (run as Operation)(...args),
  ]);

export default {
  ...missing('fs.promises', 'opendir statfs watch'),
  ...Object.fromEntries(byPath),
  constants,
  open: async (name: unknown, flags?: string): Promise<unknown> =>
    new FileHandle(operations.open(name, flags)),
};
