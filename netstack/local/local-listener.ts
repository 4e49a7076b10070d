// A local name that takes connections, and those that wait there for `accept`.
import type { Core } from '../core/core.js';
import { BaseListener } from '../socket/base-listener.js';
import { CallQueue } from '../socket/call-queue.js';
import type { Conn } from '../socket/types.js';
import { Hold } from '../core/hold.js';
import type { LocalAddr } from './local-addr.js';

export class LocalListener extends BaseListener<Conn> {
  readonly waiting: Conn[] = [];
  private readonly accepts: CallQueue<null, Conn>;
  private readonly hold: Hold;
  private closed = false;

  constructor(
    core: Core,
    readonly addr: LocalAddr,
    readonly backlog: number,
    private readonly forget: (listener: LocalListener) => void,
  ) {
    super();
    this.accepts = new CallQueue(core, 'accept', this);
    this.hold = new Hold(core);
  }

  describe(): string {
    return `${this.addr.network} ${this.addr.name}`;
  }

  offer(conn: Conn): void {
    if (this.accepts.first === null) this.waiting.push(conn);
    else this.accepts.finish(conn);
  }

  accept(): Promise<Conn> {
    if (this.closed) return this.accepts.refuse('ERR_CLOSED');
    if (this.accepts.expired) return this.accepts.refuse('ERR_DEADLINE_EXCEEDED');
    const conn = this.waiting.shift();
    return conn === undefined ? this.accepts.wait(null) : Promise.resolve(conn);
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.accepts.close();
    for (const conn of this.waiting.splice(0)) conn.close();
    this.hold.end();
    this.forget(this);
  }

  setDeadline(when: Date | null): void {
    if (!this.closed) this.accepts.setDeadline(when);
  }

  ref(): void {
    this.hold.set(true);
  }

  unref(): void {
    this.hold.set(false);
  }
}
