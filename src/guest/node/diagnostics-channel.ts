// `node:diagnostics_channel`. The guest's own modules publish nothing on it.
import { throwLater } from '../loop/ticks.js';
import { missing } from './unsupported.js';

type Name = string | symbol;
type Subscriber = (message: unknown, name: Name) => void;
type Traced = (...args: unknown[]) => unknown;

class Channel {
  /** Replaced, never changed, so that a publication keeps the list that it began with. */
  #subscribers: readonly Subscriber[] = [];

  constructor(readonly name: Name) {}

  get hasSubscribers(): boolean {
    return this.#subscribers.length > 0;
  }

  subscribe(subscriber: Subscriber): void {
    this.#subscribers = [...this.#subscribers, subscriber];
  }

  unsubscribe(subscriber: Subscriber): boolean {
    const index = this.#subscribers.indexOf(subscriber);
    if (index >= 0) this.#subscribers = this.#subscribers.toSpliced(index, 1);
    return index >= 0;
  }

  publish(message: unknown): void {
    for (const subscriber of this.#subscribers) {
      try {
        subscriber(message, this.name);
      } catch (error) {
        throwLater(error);
      }
    }
  }

  runStores(message: unknown, task: Traced, self?: unknown, ...args: unknown[]): unknown {
    this.publish(message);
    return task.apply(self, args);
  }
}
Object.assign(Channel.prototype, missing('diagnostics_channel.Channel', 'bindStore unbindStore'));

const channels = new Map<Name, Channel>();

function channel(name: Name): Channel {
  const found = channels.get(name) ?? new Channel(name);
  channels.set(name, found);
  return found;
}

const PHASES = ['start', 'end', 'asyncStart', 'asyncEnd', 'error'] as const;
type Phases<T> = Record<(typeof PHASES)[number], T>;

class TracingChannel {
  declare readonly start: Channel;
  declare readonly end: Channel;
  declare readonly asyncStart: Channel;
  declare readonly asyncEnd: Channel;
  declare readonly error: Channel;

  constructor(name: string | Phases<Channel>) {
    for (const phase of PHASES) {
      this[phase] = typeof name === 'string' ? channel(`tracing:${name}:${phase}`) : name[phase];
    }
  }

  get hasSubscribers(): boolean {
    return PHASES.some((phase) => this[phase].hasSubscribers);
  }

  subscribe(subscribers: Partial<Phases<Subscriber>>): void {
    for (const phase of PHASES) if (subscribers[phase]) this[phase].subscribe(subscribers[phase]);
  }

  unsubscribe(subscribers: Partial<Phases<Subscriber>>): boolean {
    const gone = PHASES.map((p) => !subscribers[p] || this[p].unsubscribe(subscribers[p]));
    return !gone.includes(false);
  }

  traceSync(task: Traced, context = {}, self?: unknown, ...args: unknown[]): unknown {
    return this.#trace(
      context,
      () => Object.assign(context, { result: task.apply(self, args) }).result,
    );
  }

  tracePromise(task: Traced, context = {}, self?: unknown, ...args: unknown[]): unknown {
    if (!this.hasSubscribers) return task.apply(self, args);
    return this.#trace(context, () =>
      Promise.resolve(task.apply(self, args))
        .then(
          (result) => Object.assign(context, { result }).result,
          (error: unknown) => this.#fail(context, error),
        )
        .finally(() => {
          this.asyncStart.publish(context);
          this.asyncEnd.publish(context);
        }),
    );
  }

  traceCallback(
    task: Traced,
    position = -1,
    context = {},
    self?: unknown,
    ...args: unknown[]
  ): unknown {
    const callback = args.at(position) as Traced;
    const traced: Traced = (...outcome) => {
      const [error, result] = outcome;
      if (error) this.error.publish(Object.assign(context, { error }));
      else Object.assign(context, { result });
      try {
        return this.asyncStart.runStores(context, callback, undefined, ...outcome);
      } finally {
        this.asyncEnd.publish(context);
      }
    };
    return this.#trace(context, () => task.apply(self, args.with(position, traced)));
  }

  #trace(context: object, task: () => unknown): unknown {
    try {
      return this.start.runStores(context, task);
    } catch (error) {
      return this.#fail(context, error);
    } finally {
      this.end.publish(context);
    }
  }

  #fail(context: object, error: unknown): never {
    this.error.publish(Object.assign(context, { error }));
    throw error;
  }
}

export default {
  Channel,
  channel,
  hasSubscribers: (name: Name): boolean => channels.get(name)?.hasSubscribers ?? false,
  subscribe: (name: Name, subscriber: Subscriber): void => channel(name).subscribe(subscriber),
  unsubscribe: (name: Name, subscriber: Subscriber): boolean =>
    channel(name).unsubscribe(subscriber),
  tracingChannel: (name: string | Phases<Channel>): TracingChannel => new TracingChannel(name),
};
