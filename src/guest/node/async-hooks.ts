// `node:async_hooks`: `AsyncLocalStorage` and `AsyncResource`, on the engine's asynchronous context.
import { kernel } from '../kernel.js';
import { missing } from './unsupported.js';

/** Each storage's store. A context is never changed, since continuations share it. */
type Context = ReadonlyMap<object, unknown> | undefined;
type Task<R> = (...args: never[]) => R;

const current = (): Context => kernel.getAsyncContext() as Context;

function runIn<R>(context: Context, task: Task<R>, self: unknown, args: unknown[]): R {
  const outer = current();
  kernel.setAsyncContext(context);
  try {
    return task.apply(self, args as never[]);
  } finally {
    kernel.setAsyncContext(outer);
  }
}

class AsyncResource {
  readonly #context = current();

  static bind<R>(task: Task<R>, _type?: string, self?: unknown): Task<R> {
    return new AsyncResource().bind(task, self);
  }

  runInAsyncScope<R>(task: Task<R>, self?: unknown, ...args: unknown[]): R {
    return runIn(this.#context, task, self, args);
  }

  bind<R>(task: Task<R>, self?: unknown): Task<R> {
    const context = this.#context;
    function bound(this: unknown, ...args: unknown[]): R {
      return runIn(context, task, self ?? this, args);
    }
    return Object.defineProperty(bound, 'length', { value: task.length });
  }

  /** Only hooks hear of it, and there are none. */
  emitDestroy(): this {
    return this;
  }
}

class AsyncLocalStorage<T> {
  /** Replacing the key cuts this storage off from every context that exists. */
  #key = {};

  static bind<R>(task: Task<R>): Task<R> {
    return AsyncResource.bind(task);
  }

  static snapshot(): <R>(task: Task<R>, ...args: unknown[]) => R {
    const context = current();
    return (task, ...args) => runIn(context, task, undefined, args);
  }

  getStore(): T | undefined {
    return current()?.get(this.#key) as T | undefined;
  }

  run<R>(store: T | undefined, task: Task<R>, ...args: unknown[]): R {
    return runIn(new Map(current()).set(this.#key, store), task, undefined, args);
  }

  exit<R>(task: Task<R>, ...args: unknown[]): R {
    return this.run(undefined, task, ...args);
  }

  enterWith(store: T): void {
    kernel.setAsyncContext(new Map(current()).set(this.#key, store));
  }

  disable(): void {
    this.#key = {};
  }
}

export default {
  ...missing('async_hooks', 'createHook executionAsyncId executionAsyncResource triggerAsyncId'),
  AsyncLocalStorage,
  AsyncResource,
};
