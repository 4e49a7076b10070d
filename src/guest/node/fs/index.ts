// `node:fs`, read-only, over the assets in the image.
import { checkCallback } from '../../loop/ticks.js';
import { setImmediate } from '../../loop/timers.js';
import { missing } from '../unsupported.js';
import { exists, operations } from './operations.js';
import promises from './promises.js';
import { ReadStream, type ReadStreamOptions } from './read-stream.js';
import { constants, Dirent, Stats } from './tree.js';

type Operation = (...args: unknown[]) => unknown;

function withCallback(name: string, run: Operation): Operation {
  return (...args) => {
    if (name === 'close' && args.length === 1) args.push(() => {});
    const callback = args.pop() as Operation;
    checkCallback(callback);
    try {
      const buffer = name === 'read' || name === 'write' ? [args[1]] : [];
      setImmediate(callback, null, run(...args), ...buffer);
    } catch (error) {
      if (error instanceof TypeError || error instanceof RangeError) throw error;
      setImmediate(callback, error);
    }
  };
}

const { F_OK, R_OK, W_OK, X_OK } = constants;

const calls: Record<string, Operation> = {};
for (const [name, run] of Object.entries(operations) as [string, Operation][]) {
  calls[name] = withCallback(name, run);
  calls[`${name}Sync`] = run;
}
for (const name of ['realpath', 'realpathSync'])
  Object.assign(calls[name], { native: calls[name] });

export default {
  ...missing(
    'fs',
    `WriteStream createWriteStream fsync fsyncSync opendir opendirSync readv readvSync statfs
     statfsSync unwatchFile watch watchFile writev writevSync`,
  ),
  ...calls,
  F_OK,
  R_OK,
  W_OK,
  X_OK,
  constants,
  promises,
  Dirent,
  ReadStream,
  Stats,
  createReadStream: (name: unknown, options?: ReadStreamOptions): ReadStream =>
    new ReadStream(name, options),
  exists: (name: unknown, callback: (found: boolean) => void): void =>
    void setImmediate(callback, exists(name)),
  existsSync: exists,
};
