// One socket's or service's say in whether the program keeps running.
import type { Core } from './core.js';

export class Hold {
  private reasons = 0;
  private referenced = true;
  private ended = false;
  private held = false;

  constructor(private readonly core: Core) {}

  /** Holds the program until `end`. */
  begin(): void {
    this.reasons++;
    this.update();
  }

  /** Holds the program until a call has settled. */
  during<Result>(call: Promise<Result>): Promise<Result> {
    this.begin();
    return call.finally(() => {
      this.reasons--;
      this.update();
    });
  }

  setReferenced(referenced: boolean): void {
    this.referenced = referenced;
    this.update();
  }

  end(): void {
    this.ended = true;
    this.update();
  }

  private update(): void {
    const held = this.reasons > 0 && this.referenced && !this.ended;
    if (held === this.held) return;
    this.held = held;
    this.core.holds += held ? 1 : -1;
    this.core.wake();
  }
}
