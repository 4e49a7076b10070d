// RACK (RFC 8985): bytes are lost if bytes sent after them have arrived, and time enough has passed.
// First transmissions and retransmissions each lie in the order of their sending, so each
// acknowledgement looks at the oldest of either only.
import { RangeTree, type Range } from '../core/range-tree.js';
import { before, earlier, later } from '../wire/tcp.js';
import type { RttEstimator } from './rtt.js';
import type { Scoreboard } from './scoreboard.js';
import type { SendLog } from './send-log.js';

interface Retransmission extends Range {
  readonly time: number;
  next: Retransmission | null;
}

/** For how many recoveries a widened reordering window lasts. */
const WIDENING_LIFETIME = 16;

export class Rack {
  /** When a loss that is not certain yet will be. */
  deadline = Infinity;
  reorderingSeen = false;

  /** RACK.xmit_ts, RACK.end_seq and RACK.rtt: of the last-sent bytes that have arrived. */
  private sentAt = -Infinity;
  private end = 0;
  private rtt = 0;
  /** The end of the highest bytes that have arrived. */
  private highest = 0;
  /** RACK.fack: the same before this acknowledgement, whose own blocks come in any order. */
  private fack = 0;
  /** First transmissions before this have been judged. */
  private judged = 0;

  private readonly retransmissions = new RangeTree<Retransmission>();
  private oldest: Retransmission | null = null;
  private newest: Retransmission | null = null;

  private windowMultiplier = 1;
  private recoveriesLeft = 0;
  private widenedAt = -Infinity;

  constructor(
    private readonly board: Scoreboard,
    private readonly log: SendLog,
    private readonly estimator: RttEstimator,
  ) {}

  /** Starts with nothing known about the bytes from `una` on. */
  reset(una: number): void {
    this.sentAt = -Infinity;
    this.rtt = Math.max(this.estimator.smoothed, 0);
    this.fack = this.highest = una;
    this.forgetBefore(una);
  }

  /** Takes all that was sent before `seq` as judged, retransmissions included. */
  forgetBefore(seq: number): void {
    this.judged = seq;
    this.deadline = Infinity;
    this.retransmissions.clear();
    this.oldest = this.newest = null;
  }

  /** Has the first transmissions from `seq` on judged again. */
  reconsider(seq: number): void {
    this.judged = earlier(this.judged, seq);
  }

  resent(start: number, end: number, time: number): void {
    const record = { start, end, time, next: null };
    this.retransmissions.insert(record);
    if (this.newest === null) this.oldest = record;
    else this.newest.next = record;
    this.newest = record;
  }

  /**
   * 6.2, steps 2 and 3, for bytes that have just arrived. Returns their RTT, or -1 if it is unknown.
   *
   * @param echoedAt The latest time at which the echoed timestamp can have been sent.
   */
  delivered(start: number, end: number, now: number, echoedAt: number): number {
    const firstSentAt = this.log.timeOf(this.log.find((end - 1) | 0));
    const ambiguous = this.board.resent.overlaps(start, end);
    if (!ambiguous && before(end, this.fack)) this.reorderingSeen = true;
    this.highest = later(this.highest, end);
    // Whichever copy it was that arrived, it left no earlier than the first.
    this.advance(firstSentAt, end, ambiguous ? this.rtt : now - firstSentAt);
    if (!ambiguous) return now - firstSentAt;

    let record = this.retransmissions.from(start);
    for (; record && before(record.start, end); record = this.retransmissions.from(record.end)) {
      const rtt = now - record.time;
      if (rtt < this.estimator.min || record.time > echoedAt) continue;
      this.advance(record.time, earlier(record.end, end), rtt);
    }
    return -1;
  }

  /** Step 4: a retransmission was needless, so wait longer, but widen once a round trip only. */
  widenWindow(now: number): void {
    this.reorderingSeen = true;
    if (now < this.widenedAt + this.estimator.smoothed) return;
    this.widenedAt = now;
    this.windowMultiplier++;
    this.recoveriesLeft = WIDENING_LIFETIME;
  }

  recoveryEnded(): void {
    if (--this.recoveriesLeft <= 0) this.windowMultiplier = 1;
  }

  /**
   * Step 5: marks what is lost, and sets `deadline` for what may be.
   *
   * @param eager Whether recovery is under way or three segments are SACKed.
   */
  detectLosses(una: number, next: number, now: number, eager: boolean): void {
    const { estimator } = this;
    this.fack = this.highest;
    const window = Math.min((this.windowMultiplier * estimator.min) / 4, estimator.smoothed);
    const wait = this.rtt + (eager && !this.reorderingSeen ? 0 : Math.max(window, 0));
    this.deadline = Math.min(
      this.judgeFirstTransmissions(una, next, now, wait),
      this.judgeRetransmissions(una, now, wait),
    );
  }

  private advance(sentAt: number, end: number, rtt: number): void {
    if (sentAt < this.sentAt || (sentAt === this.sentAt && !before(this.end, end))) return;
    this.sentAt = sentAt;
    this.end = end;
    this.rtt = rtt;
  }

  private judgeFirstTransmissions(una: number, next: number, now: number, wait: number): number {
    const { board, log } = this;
    this.judged = later(this.judged, una);
    while (this.judged !== next) {
      const arrived = board.sacked.from(this.judged);
      if (arrived !== null && !before(this.judged, arrived.start)) {
        this.judged = arrived.end;
        continue;
      }
      const entry = log.find(this.judged);
      const time = log.timeOf(entry);
      const end = this.overtakenEnd(this.judged, log.endOf(entry), time);
      if (end === this.judged) break;
      if (time + wait > now) return time + wait;
      board.markLost(this.judged, end);
      this.judged = end;
    }
    return Infinity;
  }

  private judgeRetransmissions(una: number, now: number, wait: number): number {
    for (let record; (record = this.oldest) !== null;) {
      const start = later(record.start, una);
      if (before(start, record.end) && !this.board.sacked.covers(start, record.end)) {
        if (this.overtakenEnd(start, record.end, record.time) === start) break;
        if (record.time + wait > now) return record.time + wait;
        this.board.markLost(start, record.end);
      }
      this.retransmissions.delete(record);
      if ((this.oldest = record.next) === null) this.newest = null;
    }
    return Infinity;
  }

  /** How far a range that was sent at `time` precedes what has arrived. */
  private overtakenEnd(start: number, end: number, time: number): number {
    if (time !== this.sentAt) return time < this.sentAt ? end : start;
    return later(start, earlier(end, this.end));
  }
}
