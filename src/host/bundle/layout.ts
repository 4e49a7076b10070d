// Where the guest's own sources are, and where the program's files appear inside the guest.
import path from 'node:path';
import { fileURLToPath } from 'node:url';

const self = fileURLToPath(import.meta.url);
/** The checkout, or the compiled tree of the same shape in the package. */
const tree = path.resolve(self, '../../../..');
const RUNTIME_FOLDERS = ['netstack', 'drivers', 'src/guest'].map((name) => path.join(tree, name));

/** The file of one of our modules, such as 'src/guest/main'. */
export const runtimeFile = (name: string): string => path.join(tree, name + path.extname(self));

function contains(folder: string, file: string): boolean {
  const way = path.relative(folder, file);
  return way.split(path.sep)[0] !== '..' && !path.isAbsolute(way);
}

export const isRuntimeFile = (file: string): boolean =>
  RUNTIME_FOLDERS.some((folder) => contains(folder, file));

export const isGuestFile = (file: string): boolean => contains(path.join(tree, 'src/guest'), file);

/**
 * The folder that becomes the guest's `/` and its working directory. It is the build's working
 * directory if that holds the program and the assets, so that relative paths keep their meaning.
 */
export function findRoot(entry: string, assets: string | undefined): string {
  const folders = [path.dirname(entry), ...(assets === undefined ? [] : [assets])];
  const holdsAll = (root: string): boolean => folders.every((folder) => contains(root, folder));
  let root = holdsAll(process.cwd()) ? process.cwd() : folders[0];
  while (!holdsAll(root) && root !== path.dirname(root)) root = path.dirname(root);
  return root;
}

const withSlashes = (way: string): string => way.split(path.sep).join('/');

/** The absolute path of a file in the guest. */
export const guestPath = (root: string, file: string): string =>
  path.posix.join('/', withSlashes(path.relative(root, file)));

/** The name of a source file in stack traces. It tells nothing of the folders above the project. */
export function traceName(root: string, file: string): string {
  if (isRuntimeFile(file)) return `barenet/${withSlashes(path.relative(tree, file))}`;
  const name = withSlashes(path.relative(root, file));
  return name.replace(/^\.\.\/(.*\/)?(?=node_modules\/)/, '');
}
