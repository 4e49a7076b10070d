// The machine's devices as the event loop sees them: poll, run the program, sleep.
import type { EntropyDevice, NetDevice } from '../../../drivers/index.js';
import type { Time } from '../kernel.js';

/**
 * Halting and being woken cost more than a quick peer takes to answer. So while frames follow each
 * other within this time, we watch the rings for as long before we halt.
 */
const SPIN_MS = 0.25;
const SPINS_PER_CHECK = 8;
/** How often a card without an interrupt is polled. */
const POLL_MS = 1;
const DRAIN_MS = 2000;

export class Devices {
  private spinning = false;
  private spins = 0;
  private readonly polled: boolean;

  constructor(
    readonly nics: readonly NetDevice[],
    readonly entropy: EntropyDevice | null,
    private readonly time: Pick<Time, 'now' | 'sleep'>,
  ) {
    this.polled = nics.some((nic) => nic.describe().interrupts === 'none');
  }

  /** Delivers the frames that have arrived. Returns whether anything happened. */
  poll(): boolean {
    const nics = this.nics;
    let worked = false;
    for (let i = 0; i < nics.length; i++) if (nics[i].poll()) worked = true;
    return worked;
  }

  /**
   * Stands in for the kernel's `sleep`, and is called once in each turn of the loop, with 0 if the
   * program has more to do. It may return early.
   */
  sleep(deadline: number): number {
    if (deadline === 0) return this.takeInterrupts(0);
    if (!this.spinning || !this.spin(deadline)) return this.takeInterrupts(deadline);
    // A frame waits, and whatever else has happened can wait for a few such turns.
    return ++this.spins % SPINS_PER_CHECK === 0 ? this.takeInterrupts(0) : 0;
  }

  /** Waits, briefly, until the cards have sent what they were given. */
  drain(): void {
    const { nics, time } = this;
    const deadline = time.now() + DRAIN_MS;
    while (!nics.every((nic) => nic.drained()) && time.now() < deadline) {
      const pending = time.sleep(time.now() + POLL_MS);
      for (const nic of nics) nic.service(pending, time.now());
    }
  }

  /** Returns whether a card had work before the time was up. */
  private spin(deadline: number): boolean {
    const nics = this.nics;
    for (let end = Infinity; ;) {
      for (let i = 0; i < nics.length; i++) if (nics[i].ready()) return true;
      const now = this.time.now();
      if (end === Infinity) end = now + SPIN_MS;
      if (now >= end || now >= deadline) return false;
    }
  }

  /** Halts first, if `deadline` is still to come. */
  private takeInterrupts(deadline: number): number {
    const time = this.time;
    const start = time.now();
    const halting = deadline > start;
    const pending = time.sleep(halting ? this.arm(start, deadline) : 0);
    const now = halting ? time.now() : start;
    if (halting) this.spinning = pending !== 0 && now - start < SPIN_MS;

    const nics = this.nics;
    for (let i = 0; i < nics.length; i++) {
      if (pending !== 0 || now >= nics[i].deadline) nics[i].service(pending, now);
    }
    return pending;
  }

  /** Asks for interrupts, and returns how long we may sleep. */
  private arm(now: number, deadline: number): number {
    const nics = this.nics;
    if (this.polled) deadline = Math.min(deadline, now + POLL_MS);
    for (let i = 0; i < nics.length; i++) {
      const nic = nics[i];
      if (nic.arm()) return 0;
      if (nic.deadline < deadline) deadline = nic.deadline;
    }
    return deadline;
  }
}
