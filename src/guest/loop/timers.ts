// `setTimeout`, `setInterval` and `setImmediate`, with Node's handles.
import { Timer, TimerQueue } from '../../../netstack/core/timers.js';
import { kernel } from '../kernel.js';
import { lifecycle } from './lifecycle.js';
import { checkCallback, drain, invoke, type Callback } from './ticks.js';

/** A longer delay, or one that is no number, counts as 1 ms, as in Node. */
const MAX_DELAY = 2 ** 31 - 1;

const { now, getAsyncContext } = kernel;

/** The program's timers and the stack's alarms. */
export const timerQueue = new TimerQueue();
export const immediates: Immediate[] = [];
/** How many timers, immediates and alarms keep the program running. */
export const holds = { count: 0 };

/** Something that the program waits for while it is pending, unless it is `unref`ed. */
abstract class Handle {
  #referenced = true;
  #pending = false;
  readonly #context = getAsyncContext();
  readonly #callback: Callback;
  readonly #args: unknown[];

  constructor(callback: Callback, args: unknown[]) {
    checkCallback(callback);
    this.#callback = callback;
    this.#args = args;
  }

  ref(): this {
    return this.#change(true, this.#pending);
  }

  unref(): this {
    return this.#change(false, this.#pending);
  }

  hasRef(): boolean {
    return this.#referenced;
  }

  protected get pending(): boolean {
    return this.#pending;
  }

  protected set pending(pending: boolean) {
    this.#change(this.#referenced, pending);
  }

  protected call(): void {
    invoke(this.#callback, this, this.#args, this.#context);
    drain();
  }

  #change(referenced: boolean, pending: boolean): this {
    holds.count += Number(referenced && pending) - Number(this.#referenced && this.#pending);
    this.#referenced = referenced;
    this.#pending = pending;
    return this;
  }
}

/** The timeouts that have been turned into numbers. */
const timeoutsById = new Map<number, Timeout>();
let lastId = 0;
let lastStart = 0;

export class Timeout extends Handle {
  readonly #timer = new Timer(timerQueue, () => this.#fire());
  readonly #delay: number;
  readonly #repeats: boolean;
  #cleared = false;
  #id = 0;

  constructor(callback: Callback, delay: unknown, args: unknown[], repeats: boolean) {
    super(callback, args);
    const milliseconds = Number(delay);
    this.#delay = milliseconds >= 1 && milliseconds <= MAX_DELAY ? milliseconds : 1;
    this.#repeats = repeats;
    this.refresh();
  }

  /** Starts the delay anew, even after the timeout has fired. */
  refresh(): this {
    if (this.#cleared) return this;
    // No two start at once, so that equal delays end in order on a coarse clock too.
    const time = now();
    lastStart = time > lastStart ? time : lastStart * (1 + 4 * Number.EPSILON);
    this.#timer.set(lastStart + this.#delay);
    if (!this.pending) this.pending = true;
    return this;
  }

  close(): this {
    this.#cleared = true;
    this.#timer.cancel();
    this.#end();
    return this;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  [Symbol.toPrimitive](): number {
    this.#id ||= ++lastId;
    if (this.pending) timeoutsById.set(this.#id, this);
    return this.#id;
  }

  #end(): void {
    this.pending = false;
    if (this.#id) timeoutsById.delete(this.#id);
  }

  #fire(): void {
    if (lifecycle.exiting) return;
    if (this.#repeats) this.refresh();
    else this.#end();
    this.call();
  }
}

class Immediate extends Handle {
  constructor(callback: Callback, args: unknown[]) {
    super(callback, args);
    this.pending = true;
    immediates.push(this);
  }

  /** Runs those that are queued now. What they queue waits for the loop's next turn. */
  static runQueued(): void {
    for (const immediate of immediates.splice(0)) {
      if (!immediate.pending) continue;
      immediate.pending = false;
      immediate.call();
    }
  }

  [Symbol.dispose](): void {
    this.pending = false;
  }
}

export const runImmediates = Immediate.runQueued;

export function setTimeout(callback: Callback, delay?: unknown, ...args: unknown[]): Timeout {
  return new Timeout(callback, delay, args, false);
}

export function setInterval(callback: Callback, delay?: unknown, ...args: unknown[]): Timeout {
  return new Timeout(callback, delay, args, true);
}

export function setImmediate(callback: Callback, ...args: unknown[]): Immediate {
  return new Immediate(callback, args);
}

function clearTimeout(timeout: unknown): void {
  if (timeout instanceof Timeout) timeout.close();
  else if (typeof timeout !== 'object') timeoutsById.get(Number(timeout))?.close();
}

function clearImmediate(immediate: unknown): void {
  if (immediate instanceof Immediate) immediate[Symbol.dispose]();
}

export const timerFunctions = {
  setTimeout,
  setInterval,
  setImmediate,
  clearTimeout,
  clearInterval: clearTimeout,
  clearImmediate,
};
