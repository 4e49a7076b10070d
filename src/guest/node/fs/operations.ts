// Each call of `node:fs` in its synchronous form. The callback and promise forms are made from these.
import { kernel } from '../../kernel.js';
import { STDERR, STDOUT, write } from '../../runner.js';
import { bytesOf } from '../../web/text-coding.js';
import { copyOf, toBuffer, type Buffer } from '../buffer/buffer.js';
import { outOfRange, systemError } from '../errors.js';
import path from '../path.js';
import { refuseOptions } from '../unsupported.js';
import { constants, Dirent, fsError, lookUp, pathText, Stats, type Node } from './tree.js';

interface Options {
  encoding?: BufferEncoding | null;
  recursive?: boolean;
  withFileTypes?: boolean;
  throwIfNoEntry?: boolean;
}

export interface Range {
  offset?: number;
  length?: number;
  position?: number | bigint | null;
}

const { O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, W_OK, X_OK } = constants;

const openFiles = new Map<number, { node: Node; position: number }>();
let nextDescriptor = 3;

function opened(fd: number, syscall: string): { node: Node; position: number } {
  const file = openFiles.get(fd);
  if (!file) throw fsError('EBADF', syscall);
  return file;
}

function contentOf(node: Node): Uint8Array {
  if (node.children) throw fsError('EISDIR', 'read');
  return node.bytes;
}

function* walk(folder: Node, way: string, recursive: boolean): Generator<[Node, string]> {
  for (const [name, child] of folder.children ?? []) {
    yield [child, way + name];
    if (recursive) yield* walk(child, `${way}${name}/`, true);
  }
}

function stat(name: unknown, options?: Options): Stats | undefined {
  refuseOptions('fs.stat', options, ['bigint']);
  if (options?.throwIfNoEntry === false && !exists(name)) return undefined;
  return new Stats(lookUp(name, 'stat'));
}

export function exists(name: unknown): boolean {
  try {
    lookUp(name, 'access');
    return true;
  } catch {
    return false;
  }
}

/** Only the standard streams take writes, which is how some loggers reach them. */
function writeTo(fd: unknown, data: Uint8Array): number {
  if (fd !== STDOUT && fd !== STDERR) throw fsError('EBADF', 'write');
  write(fd, data);
  return data.length;
}

function writeFile(name: unknown, data: unknown): void {
  if (typeof name !== 'number') throw fsError('EROFS', 'open', pathText(name));
  writeTo(name, toBuffer(data));
}

const CHANGES = `chmod chown copyFile cp lchown link lutimes mkdir mkdtemp rename rm rmdir symlink
  truncate unlink utimes`;

const refusals = CHANGES.split(/\s+/).map((syscall): [string, (name: unknown) => never] => [
  syscall,
  (name) => {
    throw fsError('EROFS', syscall, pathText(name));
  },
]);

export const operations = {
  ...Object.fromEntries(refusals),
  stat,
  lstat: stat,
  writeFile,
  appendFile: writeFile,
  realpath: (name: unknown): string => lookUp(name, 'realpath').path,

  fstat(fd: number, options?: Options): Stats {
    refuseOptions('fs.fstat', options, ['bigint']);
    return new Stats(opened(fd, 'fstat').node);
  },

  access(name: unknown, mode = 0): void {
    const node = lookUp(name, 'access');
    if (mode & W_OK) throw fsError('EROFS', 'access', pathText(name));
    if (mode & X_OK && !node.children) throw fsError('EACCES', 'access', pathText(name));
  },

  readlink(name: unknown): never {
    const { path } = lookUp(name, 'readlink');
    throw systemError('EINVAL', 'readlink', `EINVAL: invalid argument, readlink '${path}'`);
  },

  readFile(name: unknown, options?: Options | BufferEncoding | null): Buffer | string {
    const file = typeof name === 'number' ? opened(name, 'read') : undefined;
    const bytes = contentOf(file?.node ?? lookUp(name, 'open'));
    const start = file?.position ?? 0;
    if (file) file.position = bytes.length;
    const copy = copyOf(bytes, start, bytes.length - start);
    const encoding = typeof options === 'string' ? options : options?.encoding;
    return encoding ? copy.toString(encoding) : copy;
  },

  readdir(name: unknown, options?: Options | null): (string | Dirent)[] {
    const folder = lookUp(name, 'scandir');
    if (!folder.children) throw fsError('ENOTDIR', 'scandir', pathText(name));
    return Array.from(walk(folder, '', options?.recursive ?? false), ([node, way]) =>
      options?.withFileTypes ? new Dirent(node, path.join(pathText(name), way, '..')) : way,
    );
  },

  open(name: unknown, flags: string | number | null = 'r'): number {
    const writes =
      typeof flags === 'string'
        ? /[wa+]/.test(flags)
        : Number(flags) & (O_WRONLY | O_RDWR | O_CREAT | O_TRUNC);
    if (writes) throw fsError('EROFS', 'open', pathText(name));
    openFiles.set(nextDescriptor, { node: lookUp(name, 'open'), position: 0 });
    return nextDescriptor++;
  },

  close(fd: number): void {
    if (!openFiles.delete(fd)) throw fsError('EBADF', 'close');
  },

  read(fd: number, buffer: ArrayBufferView, ...rest: unknown[]): number {
    const target = bytesOf(buffer);
    const range = (
      typeof rest[0] === 'object' && rest.length === 1
        ? (rest[0] ?? {})
        : { offset: rest[0] ?? 0, length: rest[1], position: rest[2] }
    ) as Range;
    const { offset = 0, length = target.length - offset } = range;
    if (offset < 0 || length < 0 || offset + length > target.length) {
      throw outOfRange('length', length);
    }
    const file = opened(fd, 'read');
    const bytes = contentOf(file.node);
    const position = Number(range.position ?? -1);
    const start = Math.min(position < 0 ? file.position : position, bytes.length);
    const count = Math.min(length, bytes.length - start);
    kernel.copy(target, offset, bytes, start, count);
    if (position < 0) file.position += count;
    return count;
  },

  write(fd: number, data: unknown, offset?: unknown, length?: unknown): number {
    if (typeof data === 'string') return writeTo(fd, toBuffer(data, length));
    const start = typeof offset === 'number' ? offset : 0;
    const end = typeof length === 'number' ? start + length : undefined;
    return writeTo(fd, toBuffer(data).subarray(start, end));
  },
};
