// When each unacknowledged byte was first sent: one entry for each burst, oldest first.

/** Beyond this many entries the newest one grows, which only makes its bytes look younger. */
const MAX_ENTRIES = 2048;

export class SendLog {
  private ends: number[] = [];
  private times: number[] = [];
  private head = 0;
  private tail = 0;

  /** Notes that everything up to `end` that is not yet in the log went out at `time`. */
  add(end: number, time: number): void {
    const { head, tail, times } = this;
    const merge = tail > head && (times[tail - 1] === time || tail - head >= MAX_ENTRIES);
    const index = merge ? tail - 1 : this.tail++;
    this.ends[index] = end;
    times[index] = time;
  }

  /** Forgets the bytes before `ack`, and returns when the first of them was sent. */
  release(ack: number): number {
    const { ends, tail } = this;
    let { head } = this;
    const time = this.times[head];
    while (head < tail && ((ends[head] - ack) | 0) <= 0) head++;
    if (head >= 16 && 2 * head >= tail) {
      this.ends = ends.slice(head, tail);
      this.times = this.times.slice(head, tail);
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
    for (let high = this.tail - 1; low < high;) {
      const middle = (low + high) >> 1;
      if (((this.ends[middle] - seq) | 0) > 0) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  endOf(entry: number): number {
    return this.ends[entry];
  }

  timeOf(entry: number): number {
    return this.times[entry];
  }
}
