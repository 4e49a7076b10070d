// The files that were packed into the image, and what can be asked about them.
import { kernel } from '../../kernel.js';
import { readAttachment } from '../../program.js';
import { invalidType, systemError, type CodedError } from '../errors.js';
import path from '../path.js';

export interface Node {
  readonly path: string;
  readonly inode: number;
  readonly modified: number;
  /** A view of the image; empty for a folder. */
  readonly bytes: Uint8Array;
  /** Null for a file. */
  readonly children: Map<string, Node> | null;
}

const DESCRIPTIONS = {
  EACCES: 'permission denied',
  EBADF: 'bad file descriptor',
  EISDIR: 'illegal operation on a directory',
  ENOENT: 'no such file or directory',
  ENOTDIR: 'not a directory',
  EROFS: 'read-only file system',
};

export function fsError(
  code: keyof typeof DESCRIPTIONS,
  syscall: string,
  name?: string,
): CodedError {
  const message = `${code}: ${DESCRIPTIONS[code]}, ${syscall}`;
  if (name === undefined) return systemError(code, syscall, message);
  return systemError(code, syscall, `${message} '${name}'`, { path: name });
}

let root: Node | undefined;

/** Reads the index that src/host/bundle/assets.ts wrote, in which a folder precedes its files. */
function plant(): Node {
  const content = kernel.attachment('assets') ?? new Uint8Array(0);
  const empty = content.subarray(0, 0);
  const top: Node = { path: '/', inode: 1, modified: 0, bytes: empty, children: new Map() };
  let inode = 1;
  const index = (readAttachment('assets-index') ?? []) as [string, number, number, number][];
  for (const [file, offset, size, modified] of index) {
    let folder = top;
    for (const name of file.split('/').filter(Boolean)) {
      const at = `${folder === top ? '' : folder.path}/${name}`;
      const isFile = at === file && offset >= 0;
      const node = folder.children?.get(name) ?? {
        path: at,
        inode: ++inode,
        modified,
        bytes: isFile ? content.subarray(offset, offset + size) : empty,
        children: isFile ? null : new Map<string, Node>(),
      };
      folder.children?.set(name, node);
      folder = node;
    }
  }
  return top;
}

/** Takes a path as a string, a `Buffer` or a `file:` URL. */
export function pathText(name: unknown): string {
  if (typeof name === 'string') return name;
  if (name instanceof Uint8Array) return Buffer.from(name).toString();
  const url = name as Partial<URL> | null | undefined;
  if (url?.protocol === 'file:' && url.pathname) return decodeURIComponent(url.pathname);
  throw invalidType('path', 'a string, a Buffer or a file URL');
}

export function lookUp(name: unknown, syscall: string): Node {
  const text = pathText(name);
  if (text === '') throw fsError('ENOENT', syscall, text);
  let node = (root ??= plant());
  for (const part of path.posix.resolve('/', text).split('/').filter(Boolean)) {
    const child = node.children?.get(part);
    if (!child) throw fsError(node.children ? 'ENOENT' : 'ENOTDIR', syscall, text);
    node = child;
  }
  if (text.endsWith('/') && !node.children) throw fsError('ENOTDIR', syscall, text);
  return node;
}

export const constants = {
  F_OK: 0,
  X_OK: 1,
  W_OK: 2,
  R_OK: 4,
  O_RDONLY: 0,
  O_WRONLY: 1,
  O_RDWR: 2,
  O_CREAT: 0o100,
  O_EXCL: 0o200,
  O_TRUNC: 0o1000,
  O_APPEND: 0o2000,
  S_IFMT: 0o170000,
  S_IFDIR: 0o040000,
  S_IFREG: 0o100000,
};

abstract class Kind {
  readonly #isFolder: boolean;

  constructor(node: Node) {
    this.#isFolder = node.children !== null;
  }

  isFile(): boolean {
    return !this.#isFolder;
  }

  isDirectory(): boolean {
    return this.#isFolder;
  }
}

for (const kind of ['BlockDevice', 'CharacterDevice', 'FIFO', 'Socket', 'SymbolicLink']) {
  Object.assign(Kind.prototype, { [`is${kind}`]: () => false });
}

export class Dirent extends Kind {
  readonly name: string;
  readonly path: string;

  constructor(
    node: Node,
    readonly parentPath: string,
  ) {
    super(node);
    this.name = path.basename(node.path);
    this.path = parentPath;
  }
}

export class Stats extends Kind {
  constructor(node: Node) {
    super(node);
    const size = node.bytes.length;
    const mode = node.children ? constants.S_IFDIR | 0o555 : constants.S_IFREG | 0o444;
    Object.assign(this, { dev: 1, mode, nlink: 1, uid: 0, gid: 0, rdev: 0, blksize: 4096 });
    Object.assign(this, { ino: node.inode, size, blocks: Math.ceil(size / 512) });
    for (const time of ['atime', 'mtime', 'ctime', 'birthtime']) {
      Object.assign(this, { [`${time}Ms`]: node.modified, [time]: new Date(node.modified) });
    }
  }
}
