// `node:path`, from `path-browserify`, which is Node's POSIX half.
import path from 'path-browserify';
import { missing } from './unsupported.js';

export default Object.assign(path, {
  toNamespacedPath: (name: string) => name,
  win32: missing('path.win32', 'basename dirname extname isAbsolute join normalize parse resolve'),
});
