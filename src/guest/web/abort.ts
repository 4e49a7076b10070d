// `AbortController` and `AbortSignal`.
import { setTimeout } from '../loop/timers.js';
import { Event, EventTarget } from './events.js';
import { domException } from './dom-exception.js';

let abort: (signal: AbortSignal, reason: unknown) => void;

export class AbortSignal extends EventTarget {
  onabort: ((event: Event) => void) | null = null;
  #aborted = false;
  #reason: unknown;

  static {
    abort = (signal, reason = domException('AbortError', 'This operation was aborted')) => {
      if (signal.#aborted) return;
      signal.#aborted = true;
      signal.#reason = reason;
      if (signal.onabort) signal.addEventListener('abort', signal.onabort);
      signal.dispatchEvent(new Event('abort'));
    };
  }

  static abort(reason?: unknown): AbortSignal {
    const signal = new AbortSignal();
    abort(signal, reason);
    return signal;
  }

  /** The wait does not keep the program running. */
  static timeout(milliseconds: number): AbortSignal {
    const signal = new AbortSignal();
    const message = 'The operation was aborted due to timeout';
    setTimeout(() => abort(signal, domException('TimeoutError', message)), milliseconds).unref();
    return signal;
  }

  static any(signals: Iterable<AbortSignal>): AbortSignal {
    const signal = new AbortSignal();
    for (const source of signals) {
      if (source.aborted) abort(signal, source.reason);
      source.addEventListener('abort', () => abort(signal, source.reason), { signal });
    }
    return signal;
  }

  get aborted(): boolean {
    return this.#aborted;
  }

  get reason(): unknown {
    return this.#reason;
  }

  throwIfAborted(): void {
    if (this.#aborted) throw this.#reason;
  }

  get [Symbol.toStringTag](): string {
    return 'AbortSignal';
  }
}

export class AbortController {
  readonly signal = new AbortSignal();

  abort(reason?: unknown): void {
    abort(this.signal, reason);
  }
}
