// `node:events`: the `events` package, and the helpers that Node has gained since.
import Packaged from 'events/events.js';
import { abortError } from './errors.js';
import { missing, notSupported, refuseProperty } from './unsupported.js';

const { init } = Packaged as unknown as { init: () => void };

/** The package's constructor does not look at its options, so this one takes its place. */
function Emitter(this: unknown, options?: { captureRejections?: boolean }): void {
  if (options?.captureRejections) throw notSupported('The captureRejections option of events');
  init.call(this);
}
const EventEmitter = Object.defineProperties(
  Emitter,
  Object.getOwnPropertyDescriptors(Packaged as object),
) as unknown as typeof Packaged;
type EventEmitter = Packaged;
EventEmitter.prototype.constructor = EventEmitter;
refuseProperty('events', EventEmitter, 'captureRejections');

// Only a program that asks for the symbol pays for it at each `emit`.
Object.defineProperty(EventEmitter, 'errorMonitor', {
  configurable: true,
  get() {
    const value = Symbol('events.errorMonitor');
    const { emit } = EventEmitter.prototype;
    EventEmitter.prototype.emit = function (name, ...args: unknown[]) {
      if (name === 'error') emit.call(this, value, ...args);
      return emit.call(this, name, ...args);
    };
    Object.defineProperty(EventEmitter, 'errorMonitor', { value });
    return value;
  },
});

type Listener = (...args: unknown[]) => void;
type Source = EventEmitter | EventTarget;

interface Options {
  signal?: AbortSignal;
  close?: string[];
}

/** Adds a listener to either kind of source, and gives the function that removes it. */
function listen(source: Source, name: string, listener: Listener): () => void {
  if ('on' in source) {
    source.on(name, listener);
    return () => source.removeListener(name, listener);
  }
  source.addEventListener(name, listener);
  return () => source.removeEventListener(name, listener);
}

/** Listens for `name` and for what makes a wait fail, until the returned function is called. */
function watch(source: Source, name: string, hear: Listener, fail: Listener, signal?: AbortSignal) {
  if (signal?.aborted) throw abortError(signal);
  const removers = [listen(source, name, hear)];
  if (name !== 'error' && 'on' in source) removers.push(listen(source, 'error', fail));
  if (signal) removers.push(listen(signal, 'abort', () => fail(abortError(signal))));
  return removers;
}

async function once(source: Source, name: string, { signal }: Options = {}): Promise<unknown[]> {
  return new Promise((resolve, reject) => {
    const finish = (settle: () => void): void => {
      for (const remove of removers) remove();
      settle();
    };
    const hear: Listener = (...args) => finish(() => resolve(args));
    const removers = watch(source, name, hear, (error) => finish(() => reject(error)), signal);
  });
}

function on(source: Source, name: string, options: Options = {}): AsyncIterableIterator<unknown> {
  const heard: unknown[][] = [];
  const waiting: (() => void)[] = [];
  const failures: unknown[] = [];
  let done = false;

  const wake = (): void => waiting.splice(0).forEach((resume) => resume());
  const stop: Listener = (...errors) => {
    done = true;
    failures.push(...errors);
    for (const remove of removers) remove();
    wake();
  };
  const hear: Listener = (...args) => {
    heard.push(args);
    wake();
  };
  const removers = watch(source, name, hear, stop, options.signal);
  for (const closing of options.close ?? []) removers.push(listen(source, closing, () => stop()));

  return {
    async next() {
      while (heard.length === 0 && !done) await new Promise<void>((go) => waiting.push(go));
      if (heard.length > 0) return { value: heard.shift(), done: false };
      if (failures.length > 0) throw failures.pop();
      return { value: undefined, done: true };
    },
    async return() {
      stop();
      return { value: undefined, done: true };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

Object.assign(EventEmitter, missing('events', 'EventEmitterAsyncResource'), {
  EventEmitter,
  once,
  on,
  getEventListeners: (emitter: EventEmitter, name: string) => emitter.listeners(name),
  getMaxListeners: (source: Source) => ('on' in source ? source.getMaxListeners() : Infinity),
  setMaxListeners(limit: number, ...sources: Source[]) {
    if (sources.length === 0) EventEmitter.defaultMaxListeners = limit;
    for (const source of sources) if ('on' in source) source.setMaxListeners(limit);
  },
  addAbortListener(signal: AbortSignal, listener: Listener): Disposable {
    if (signal.aborted) queueMicrotask(listener);
    return { [Symbol.dispose]: listen(signal, 'abort', listener) };
  },
});

export default EventEmitter;
