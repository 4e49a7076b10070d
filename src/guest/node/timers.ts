// `node:timers` and `node:timers/promises`.
import { timerFunctions } from '../loop/timers.js';
import { abortError } from './errors.js';

interface Options {
  signal?: AbortSignal;
  ref?: boolean;
}

type Start = (done: () => void) => Disposable & { unref(): unknown };

function wait<T>(start: Start, value: T, { signal, ref = true }: Options = {}): Promise<T> {
  return new Promise((resolve, reject) => {
    if (signal?.aborted) throw abortError(signal);
    const timer = start(() => {
      signal?.removeEventListener('abort', abort);
      resolve(value);
    });
    const abort = (): void => {
      timer[Symbol.dispose]();
      reject(abortError(signal ?? {}));
    };
    signal?.addEventListener('abort', abort, { once: true });
    if (!ref) timer.unref();
  });
}

const setTimeout = <T>(delay?: number, value?: T, options?: Options): Promise<T | undefined> =>
  wait((done) => timerFunctions.setTimeout(done, delay), value, options);

const setImmediate = <T>(value?: T, options?: Options): Promise<T | undefined> =>
  wait(timerFunctions.setImmediate, value, options);

async function* setInterval<T>(delay = 1, value?: T, options?: Options): AsyncGenerator<unknown> {
  for (let due = performance.now() + delay; ; due += delay) {
    yield await setTimeout(due - performance.now(), value, options);
  }
}

export const promises = {
  setTimeout,
  setImmediate,
  setInterval,
  scheduler: {
    wait: (delay: number, options?: Options): Promise<void> =>
      setTimeout(delay, undefined, options),
    yield: (): Promise<void> => setImmediate(),
  },
};

export default { ...timerFunctions, promises };
