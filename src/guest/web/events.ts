// `Event` and `EventTarget`. There is no tree of nodes, so an event has only its target phase.
import { throwLater } from '../loop/ticks.js';

type Callback = ((event: Event) => void) | { handleEvent(event: Event): void };

interface ListenerOptions {
  capture?: boolean;
  once?: boolean;
  signal?: { aborted: boolean } & EventTarget;
}

interface Registration {
  readonly callback: Callback;
  readonly capture: boolean;
  readonly once: boolean;
  removed: boolean;
}

interface EventInit {
  bubbles?: boolean;
  cancelable?: boolean;
  composed?: boolean;
}

const stopped = new WeakSet<Event>();

export class Event {
  readonly bubbles: boolean;
  readonly cancelable: boolean;
  readonly composed: boolean;
  readonly timeStamp = performance.now();
  target: EventTarget | null = null;
  currentTarget: EventTarget | null = null;
  defaultPrevented = false;

  constructor(
    readonly type: string,
    { bubbles = false, cancelable = false, composed = false }: EventInit = {},
  ) {
    this.bubbles = bubbles;
    this.cancelable = cancelable;
    this.composed = composed;
  }

  preventDefault(): void {
    this.defaultPrevented = this.cancelable;
  }

  stopPropagation(): void {}

  stopImmediatePropagation(): void {
    stopped.add(this);
  }
}

export class CustomEvent extends Event {
  readonly detail: unknown;

  constructor(type: string, init: EventInit & { detail?: unknown } = {}) {
    super(type, init);
    this.detail = init.detail ?? null;
  }
}

const optionsOf = (options?: ListenerOptions | boolean | null): ListenerOptions =>
  typeof options === 'object' ? (options ?? {}) : { capture: options };

export class EventTarget {
  /** A list is replaced, never changed, so that a dispatch keeps the one that it began with. */
  readonly #listeners = new Map<string, readonly Registration[]>();

  addEventListener(type: string, callback: Callback, options?: ListenerOptions | boolean): void {
    const { capture = false, once = false, signal } = optionsOf(options);
    if (!callback || signal?.aborted || this.#find(type, callback, capture)) return;
    const list = this.#listeners.get(type) ?? [];
    this.#listeners.set(type, [...list, { callback, capture, once, removed: false }]);
    signal?.addEventListener('abort', () => this.removeEventListener(type, callback, capture));
  }

  removeEventListener(type: string, callback: Callback, options?: ListenerOptions | boolean): void {
    const found = this.#find(type, callback, optionsOf(options).capture ?? false);
    if (!found) return;
    found.removed = true;
    this.#listeners.set(type, this.#listeners.get(type)?.filter((other) => other !== found) ?? []);
  }

  dispatchEvent(event: Event): boolean {
    event.target = event.currentTarget = this;
    for (const { callback, capture, once, removed } of this.#listeners.get(event.type) ?? []) {
      if (removed) continue;
      if (once) this.removeEventListener(event.type, callback, capture);
      try {
        if (typeof callback === 'function') callback.call(this, event);
        else callback.handleEvent(event);
      } catch (error) {
        throwLater(error);
      }
      if (stopped.delete(event)) break;
    }
    event.currentTarget = null;
    return !event.defaultPrevented;
  }

  #find(type: string, callback: Callback, capture: boolean): Registration | undefined {
    return this.#listeners.get(type)?.find((r) => r.callback === callback && r.capture === capture);
  }
}
