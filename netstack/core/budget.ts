// The one memory budget of a stack. Whatever a peer can make grow is charged here first.

/** How much of the budget, in eighths, may be in use for a claim to be granted. */
export enum Claim {
  /** What the stack can do without: large buffers, fragments, queued packets. */
  Optional = 6,
  /** A new connection or socket. */
  Admission = 7,
  /** The small buffers that keep established connections moving. */
  Essential = 8,
}

export class Budget {
  used = 0;
  private readonly eighth: number;

  constructor(readonly limit: number) {
    this.eighth = Math.floor(limit / 8);
  }

  allows(bytes: number, claim: Claim): boolean {
    return this.used + bytes <= this.eighth * claim;
  }

  take(bytes: number, claim: Claim): boolean {
    const used = this.used + bytes;
    if (used > this.eighth * claim) return false;
    this.used = used;
    return true;
  }

  give(bytes: number): void {
    this.used -= bytes;
  }
}
