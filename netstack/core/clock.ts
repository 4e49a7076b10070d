// What a stack needs from its runtime's event loop: the time, and two ways to be called back.

export interface Clock {
  /** Monotonic time in milliseconds, with a fraction. */
  now(): number;

  /** Milliseconds since 1970, to place a `Date` deadline on the monotonic clock. */
  wallTime(): number;

  /**
   * Runs `task` once, as soon as the frames at hand are delivered and no promise job is left.
   * The stack sends from there, so that one segment carries a reply and its acknowledgement.
   */
  defer(task: () => void): void;

  createAlarm(task: () => void): Alarm;
}

/** A callback with one movable deadline. A new alarm is off. */
export interface Alarm {
  /**
   * Runs the task once, when `now()` has reached `deadline`; Infinity is never.
   *
   * @param keepAlive Whether the program must go on running until the next call to `set`.
   */
  set(deadline: number, keepAlive: boolean): void;
}
