// Keeps the program running for as long as a socket is open, unless it is `unref`ed.
import type { Core } from './core.js';

export class Hold {
  private held = false;
  private ended = false;

  constructor(private readonly core: Core) {
    this.set(true);
  }

  set(held: boolean): void {
    if (held === this.held || this.ended) return;
    this.held = held;
    this.core.holds += held ? 1 : -1;
    this.core.wake();
  }

  end(): void {
    this.set(false);
    this.ended = true;
  }
}
