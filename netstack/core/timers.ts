// Timers whose deadline is a field. Moving one later, as each packet does, is a single store:
// the heap finds out when the old entry comes due, and queues the timer again.

/** What has a deadline. Objects that exist by the thousand extend this, and need no closure. */
export abstract class Timed {
  /** When it expires; Infinity while the timer is off. */
  deadline = Infinity;
  /** The key under which the heap holds this timer: never later than `deadline`. */
  queuedFor = Infinity;
  heapIndex = -1;

  constructor(private readonly queue: TimerQueue) {}

  /** Runs at the deadline, with the timer off. */
  abstract expire(): void;

  set(deadline: number): void {
    this.deadline = deadline;
    if (deadline < this.queuedFor) this.queue.place(this, deadline);
  }

  /** Turns the timer off and takes it out of the heap, so that its owner can be collected. */
  cancel(): void {
    this.deadline = Infinity;
    if (this.heapIndex >= 0) this.queue.remove(this);
  }
}

export class Timer extends Timed {
  constructor(
    queue: TimerQueue,
    readonly expire: () => void,
  ) {
    super(queue);
  }
}

export class TimerQueue {
  /** No timer is due before this. */
  next = Infinity;
  private readonly heap: Timed[] = [];

  /** How many timers are on. */
  get running(): number {
    return this.heap.filter((timer) => timer.deadline !== Infinity).length;
  }

  /** Runs the timers that are due, earliest first. */
  run(now: number): void {
    while (this.next <= now) {
      const timer = this.heap[0];
      const { deadline } = timer;
      if (deadline === timer.queuedFor) {
        timer.cancel();
        timer.expire();
      } else if (deadline === Infinity) {
        this.remove(timer);
      } else {
        this.place(timer, deadline);
      }
    }
  }

  place(timer: Timed, key: number): void {
    timer.queuedFor = key;
    this.sift(timer, timer.heapIndex < 0 ? this.heap.push(timer) - 1 : timer.heapIndex);
  }

  remove(timer: Timed): void {
    const last = this.heap.pop() ?? timer;
    if (last !== timer) this.sift(last, timer.heapIndex);
    else if (this.heap.length === 0) this.next = Infinity;
    timer.heapIndex = -1;
    timer.queuedFor = Infinity;
  }

  /** Puts `timer` where it belongs, starting from the free slot at `index`. */
  private sift(timer: Timed, index: number): void {
    const { heap } = this;
    const key = timer.queuedFor;
    for (;;) {
      let other = (index - 1) >> 1;
      if (index === 0 || heap[other].queuedFor <= key) {
        other = 2 * index + 1;
        if (other + 1 < heap.length && heap[other + 1].queuedFor < heap[other].queuedFor) other++;
        if (other >= heap.length || heap[other].queuedFor >= key) break;
      }
      heap[index] = heap[other];
      heap[index].heapIndex = index;
      index = other;
    }
    heap[index] = timer;
    timer.heapIndex = index;
    this.next = heap[0].queuedFor;
  }
}
