// The parts of a `Listener` that follow from `accept` and `close`: iteration and disposal.
import { NetError } from '../core/errors.js';
import type { Addr } from './addr.js';
import type { Conn, Listener } from './types.js';

const DONE = { done: true, value: undefined } as const;
const next = <C>(value: C): IteratorResult<C> => ({ done: false, value });

function doneIfClosed(error: unknown): typeof DONE {
  if (error instanceof NetError && error.code === 'ERR_CLOSED') return DONE;
  throw error;
}

export abstract class BaseListener<C extends Conn> implements Listener<C> {
  abstract readonly addr: Addr;

  abstract accept(): Promise<C>;
  abstract close(): void;
  abstract setDeadline(when: Date | null): void;
  abstract ref(): void;
  abstract unref(): void;

  [Symbol.asyncIterator](): AsyncIterator<C> {
    return {
      next: () => this.accept().then(next, doneIfClosed),
      return: () => {
        this.close();
        return Promise.resolve(DONE);
      },
    };
  }

  [Symbol.dispose](): void {
    this.close();
  }
}
