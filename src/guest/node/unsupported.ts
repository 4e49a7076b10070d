// Stand-ins for what the guest lacks of Node. They can be imported and extended, and throw when used.
import { coded } from './errors.js';

export function notSupported(name: string): Error {
  const error = coded('ERR_NOT_SUPPORTED', `${name} is not supported in a barenet guest`);
  Error.captureStackTrace(error, notSupported);
  return error;
}

/** A function or class that throws. */
export function unsupported(name: string): () => never {
  return function () {
    throw notSupported(name);
  };
}

/** The members that a module lacks, from their names with spaces between. */
export function missing(module: string, names: string): Record<string, () => never> {
  return Object.fromEntries(names.split(/\s+/).map((n) => [n, unsupported(`${module}.${n}`)]));
}

/** Throws if one of these options is on. To pass over it would leave the program believing in it. */
export function refuseOptions(owner: string, options: unknown, names: readonly string[]): void {
  for (const name of names) {
    const value = (options as Record<string, unknown> | null | undefined)?.[name];
    if (value) throw notSupported(`The ${name} option of ${owner}`);
  }
}

/** The same for an option that a program turns on by assigning to a property. */
export function refuseProperty(owner: string, target: object, name: string): void {
  Object.defineProperty(target, name, {
    get: () => undefined,
    set: (value: unknown) => refuseOptions(owner, { [name]: value }, [name]),
  });
}

/** What is true of a guest, for code that asks before it starts workers. */
const FACTS: Record<string, object> = {
  cluster: { isPrimary: true, isMaster: true, isWorker: false, worker: undefined },
  worker_threads: { isMainThread: true, parentPort: null, workerData: null, threadId: 0 },
};

/** Names by which promises and bundlers probe an object. */
const PROBES = ['then', 'default', '__esModule'];

/** An object with a stand-in under every name, each of which has stand-ins in turn. */
function standIns(prefix: string, base: object): object {
  return new Proxy(base, {
    get(target: Record<string | symbol, unknown>, key) {
      if (typeof key === 'symbol' || key in target || PROBES.includes(key)) return target[key];
      const name = `${prefix}.${key}`;
      return (target[key] = standIns(name, unsupported(name)));
    },
  });
}

/** The stand-ins are inherited, because an `import` copies own members and keeps the prototype. */
export function unsupportedModule(name: string): object {
  return Object.assign(Object.create(standIns(`node:${name}`, {})) as object, FACTS[name]);
}
