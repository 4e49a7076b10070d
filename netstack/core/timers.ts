// Timers whose deadline is a field. Moving one later, as each packet does, is a single store:
// the heap finds out when the old entry comes due, and queues the timer again.

export class Timer {
  /** When the task runs; Infinity while the timer is off. */
  deadline = Infinity;
  /** The key under which the heap holds this timer: never later than `deadline`. */
  queuedFor = Infinity;
  heapIndex = -1;

  constructor(
    private readonly queue: TimerQueue,
    readonly task: () => void,
  ) {}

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

export class TimerQueue {
  /** No timer is due before this. */
  next = Infinity;
  private readonly heap: Timer[] = [];

  /** How many timers are on. */
  get running(): number {
    return this.heap.filter((timer) => timer.deadline !== Infinity).length;
  }

  /** Runs the tasks that are due, earliest first. */
  run(now: number): void {
    while (this.next <= now) {
      const timer = this.heap[0];
      const { deadline } = timer;
      if (deadline === timer.queuedFor) {
        timer.cancel();
        timer.task();
      } else if (deadline === Infinity) {
        this.remove(timer);
      } else {
        this.place(timer, deadline);
      }
    }
  }

  place(timer: Timer, key: number): void {
    timer.queuedFor = key;
    this.sift(timer, timer.heapIndex < 0 ? this.heap.push(timer) - 1 : timer.heapIndex);
  }

  remove(timer: Timer): void {
    const last = this.heap.pop() ?? timer;
    if (last !== timer) this.sift(last, timer.heapIndex);
    else if (this.heap.length === 0) this.next = Infinity;
    timer.heapIndex = -1;
    timer.queuedFor = Infinity;
  }

  /** Puts `timer` where it belongs, starting from the free slot at `index`. */
  private sift(timer: Timer, index: number): void {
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
