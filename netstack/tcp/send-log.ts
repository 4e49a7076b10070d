// When each unacknowledged byte was first sent: one entry for each burst, oldest first.

/** Beyond this many entries the newest one grows, which only makes its bytes look younger. */
const MAX_ENTRIES = 2048;

export class SendLog {
  /** Each entry is two numbers, its end and its time, and is named by the index of the first. */
  private entries: number[] = [];
  private head = 0;
  private tail = 0;

  /** Notes that everything up to `end` that is not yet in the log went out at `time`. */
  add(end: number, time: number): void {
    const { entries, head } = this;
    let { tail } = this;
    if (tail === head || (entries[tail - 1] !== time && tail - head < 2 * MAX_ENTRIES)) {
      this.tail = tail += 2;
    }
    entries[tail - 2] = end;
    entries[tail - 1] = time;
  }

  /** Forgets the bytes before `ack`, and returns when the first of them was sent. */
  release(ack: number): number {
    const { entries, tail } = this;
    let { head } = this;
    const time = entries[head + 1];
    while (head < tail && ((entries[head] - ack) | 0) <= 0) head += 2;
    if (head >= 32 && 2 * head >= tail) {
      this.entries = entries.slice(head, tail);
      this.tail = tail - head;
      head = 0;
    } else if (head === tail) {
      this.tail = head = 0;
    }
    this.head = head;
    return time;
  }

  /** The entry of the byte `seq`, which must be in flight. It is valid until the log changes. */
  find(seq: number): number {
    let low = this.head;
    for (let high = this.tail - 2; low < high;) {
      const middle = ((low + high) >> 2) << 1;
      if (((this.entries[middle] - seq) | 0) > 0) high = middle;
      else low = middle + 2;
    }
    return low;
  }

  endOf(entry: number): number {
    return this.entries[entry];
  }

  timeOf(entry: number): number {
    return this.entries[entry + 1];
  }
}
