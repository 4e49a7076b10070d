// Finds out that a window reduction was needless: by the timestamp of the first acknowledgement
// (Eifel, RFC 3522), or because the peer reports every retransmission as a duplicate (RFC 3708).
import { RangeSet } from '../core/range-set.js';
import { before, type Segment } from '../wire/tcp.js';

const MAX_RANGES = 64;

export class Undo {
  /** Once the episode is over: when this is acknowledged, no more reports will come. */
  expiry: number | null = null;
  /** RetransmitTS, until an acknowledgement has been held against it. */
  private firstTimestamp: number | null = null;
  private anyResent = false;
  /** Retransmitted and not yet reported, or null if the reports can prove nothing. */
  private unreported: RangeSet | null = new RangeSet();

  constructor(
    readonly window: number,
    readonly threshold: number,
  ) {}

  resent(start: number, end: number, timestamp: number): void {
    if (!this.anyResent) this.firstTimestamp = timestamp;
    this.anyResent = true;
    const { unreported } = this;
    if (unreported?.overlaps(start, end) === false && unreported.size < MAX_RANGES) {
      unreported.add(start, end);
    } else {
      this.unreported = null;
    }
  }

  /** Whether this acknowledgement of new data was caused by a first transmission. */
  echoesOriginal(segment: Segment): boolean {
    const timestamp = this.firstTimestamp;
    this.firstTimestamp = null;
    if (timestamp === null || !segment.hasTimestamps || segment.tsEcr === 0) return false;
    return before(segment.tsEcr, timestamp);
  }

  /** Takes a D-SACK block, and returns whether it was about a retransmission. */
  reported(start: number, end: number): boolean {
    const { unreported } = this;
    if (!unreported?.overlaps(start, end)) return false;
    unreported.delete(start, end);
    if (unreported.size > MAX_RANGES) this.unreported = null;
    return true;
  }

  get allReported(): boolean {
    return this.unreported?.total === 0;
  }
}
