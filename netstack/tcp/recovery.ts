// A sender in trouble: reads SACK blocks, duplicate ACKs and congestion marks, decides what is lost,
// and brings the congestion window down (RFC 6675, 6582, 6937, 3168) or back up. A connection that
// never meets any of these never has a `Recovery`.
import type { Core } from '../core/core.js';
import { ECE, before, earlier, later, type Segment } from '../wire/tcp.js';
import type { Connection } from './connection.js';
import { Rack } from './rack.js';
import { MAX_RTO } from './rtt.js';
import { Scoreboard, maxRanges } from './scoreboard.js';
import type { Sender } from './sender.js';
import { Undo } from './undo.js';

export enum Phase {
  Open,
  /** The window comes down with nothing to resend: a congestion mark, or a repaired tail loss. */
  Reducing,
  FastRecovery,
  /** After a timeout: all that is not SACKed is sent again, in slow start. */
  Loss,
}

const DUP_THRESH = 3;

export class Recovery {
  phase = Phase.Open;
  readonly board = new Scoreboard();
  readonly rack: Rack;
  /** The loss probe that is under way (RFC 8985 7): where it ends, and whether it was old data. */
  probe: { readonly end: number; readonly resent: boolean } | null = null;
  /** Whether a probe was due since the last RTT sample. No other may be sent then (RFC 8985 7.3). */
  probedSinceSample = false;

  private readonly core: Core;
  /** RecoveryPoint: the phase ends when this is acknowledged. */
  private recover = 0;
  /** With no SACK: duplicates of `recover` may be answers to needless retransmissions (RFC 6582 4). */
  private justRecovered = false;
  /** With no SACK, each duplicate ACK stands for one segment that has left the network. */
  private duplicates = 0;
  private undo: Undo | null = null;

  /** RFC 6937: RecoverFS, prr_delivered and prr_out. */
  private flightAtStart = 0;
  private deliveredSince = 0;
  private sentSince = 0;

  constructor(
    private readonly connection: Connection,
    private readonly sender: Sender,
  ) {
    this.core = connection.core;
    this.rack = new Rack(this.board, sender.log, sender.rtt);
  }

  /** The "pipe" of RFC 6675: the bytes that are thought to be in the network. */
  get inFlight(): number {
    const { board, sender } = this;
    const unaccounted = sender.outstanding - board.sacked.total - board.lost.total;
    return Math.max(unaccounted - this.duplicates * sender.mss, 0);
  }

  /** Whether there is nothing left to watch, so that the sender can go back to its short path. */
  get calm(): boolean {
    const probing = this.probe !== null || this.probedSinceSample;
    const watching = probing || this.undo !== null || this.justRecovered;
    return this.phase === Phase.Open && this.board.empty && this.duplicates === 0 && !watching;
  }

  /** Takes an acknowledgement, of `acked` new bytes, after the sender has moved SND.UNA. */
  acknowledge(segment: Segment, acked: number, duplicate: boolean): void {
    const { connection, sender } = this;
    let delivered = this.updateScoreboard(segment, acked);
    const dsack = connection.sack && this.readDsack(segment);
    if (!connection.sack) delivered = this.countDuplicates(acked, duplicate);

    if (acked > 0 && connection.timestamps && this.undo?.echoesOriginal(segment)) this.revert();
    if (this.probe !== null) this.judgeProbe(this.probe, dsack, duplicate && !segment.sackBlocks);
    // Neither a congestion mark (RFC 3168 6.1.2) nor what was SACKed before a timeout earns growth.
    const marked = connection.ecn && (segment.flags & ECE) !== 0;
    if (this.phase !== Phase.Open && !before(sender.una, this.recover)) this.finishPhase();
    else if (this.phase === Phase.Loss) sender.growWindow(marked ? 0 : delivered);
    else if (this.phase === Phase.Open) sender.growWindow(marked ? 0 : acked);
    if (this.phase === Phase.Open && acked > 0) this.forgetEpisode();

    if (marked) this.congestionMarked();
    if (!connection.sack) this.detectByDuplicates(acked);
    this.respond(delivered);
  }

  /** Looks for losses, and sets the window for what may be sent now. */
  respond(delivered: number): void {
    const { board, sender } = this;
    const recovering = this.phase === Phase.FastRecovery || this.phase === Phase.Loss;
    if (this.connection.sack) {
      const eager = recovering || board.sacked.total >= DUP_THRESH * sender.mss;
      this.rack.detectLosses(sender.una, sender.next, this.core.now, eager);
    }
    if (!recovering && board.lost.total > 0) this.beginFastRecovery();
    if (this.phase === Phase.Reducing || this.phase === Phase.FastRecovery) {
      this.reduceProportionally(delivered);
    }
  }

  /** Notes new data. */
  sent(length: number): void {
    this.sentSince += length;
  }

  /** Notes a retransmission of lost bytes. */
  resent(start: number, end: number): void {
    const { connection } = this;
    this.sentSince += (end - start) | 0;
    this.board.markResent(start, end);
    this.undo?.resent(start, end, connection.timestampNow);
    if (connection.sack) this.rack.resent(start, end, this.core.now);
  }

  /** @param first Whether these bytes have not timed out before (RFC 5681 3.1). */
  timeOut(first: boolean): void {
    const { board, sender } = this;
    if (this.phase === Phase.Open || (this.phase === Phase.Loss && first))
      this.lowerThreshold(true);
    sender.congestion.collapse(sender.mss);
    // RFC 2018 8: a peer may discard what it has SACKed.
    if (!first || board.sacked.covers(sender.una, (sender.una + 1) | 0)) board.sacked.clear();
    this.resendAll();
  }

  /** Takes all that is not SACKed for lost. By itself this is no sign of congestion. */
  resendAll(): void {
    const { sender } = this;
    this.board.markLost(sender.una, sender.next);
    this.rack.forgetBefore(sender.next);
    this.duplicates = 0;
    this.begin(Phase.Loss);
  }

  /** Returns how many bytes have newly arrived, and takes an RTT sample from them. */
  private updateScoreboard(segment: Segment, acked: number): number {
    const { board, connection, sender } = this;
    const { now } = this.core;
    const echoes =
      acked > 0 && connection.timestamps && segment.hasTimestamps && segment.tsEcr !== 0;
    const echoAge = echoes ? (connection.timestampNow - segment.tsEcr) | 0 : -1;
    // Only the cumulative part can be dated by the echo, and only to the millisecond.
    let echoedAt = echoAge >= 0 ? now - echoAge + 1 : Infinity;
    let delivered = 0;
    let rtt = -1;
    const arrived = (start: number, end: number): void => {
      delivered += (end - start) | 0;
      const age = this.rack.delivered(start, end, now, echoedAt);
      // What went out before a timeout may have arrived long ago, and its ACK been lost.
      if (age > rtt && (this.phase !== Phase.Loss || before(this.recover, end))) rtt = age;
    };

    if (acked > 0) {
      const start = (sender.una - acked) | 0;
      board.sacked.forEachGap(start, sender.una, arrived);
      board.release(start, sender.una);
      echoedAt = Infinity;
    }
    for (let i = 0; connection.sack && i < segment.sackBlocks; i++) {
      const start = later(segment.sackEdges[2 * i], sender.una);
      const end = segment.sackEdges[2 * i + 1];
      if (!this.isCredible(start, end)) continue;
      board.sacked.forEachGap(start, end, arrived);
      board.markSacked(start, end);
    }

    if (rtt < 0 && echoAge < MAX_RTO) rtt = echoAge < 0 ? -1 : Math.max(echoAge, sender.rtt.min);
    if (rtt >= 0 && rtt < Infinity) {
      sender.rtt.sample(rtt, now);
      this.probedSinceSample = false;
    }
    return delivered;
  }

  private isCredible(start: number, end: number): boolean {
    const { sacked } = this.board;
    const { una, outstanding } = this.sender;
    const from = (start - una) | 0;
    const to = (end - una) | 0;
    if (from < 0 || from >= to || to > outstanding) return false;
    return sacked.size < maxRanges(outstanding) || sacked.overlaps((start - 1) | 0, (end + 1) | 0);
  }

  /** RFC 2883 5: a first block below the ACK, or inside the second block, reports a duplicate. */
  private readDsack({ sackBlocks, sackEdges, ack }: Segment): boolean {
    if (sackBlocks === 0) return false;
    const start = sackEdges[0];
    const end = sackEdges[1];
    const nested = sackBlocks > 1 && !before(start, sackEdges[2]) && !before(sackEdges[3], end);
    if (!before(start, end) || (before(ack, end) && !nested)) return false;
    if (this.probe?.end === end) return true;
    if (this.undo?.reported(start, end)) {
      this.rack.widenWindow(this.core.now);
      if (this.undo.allReported) this.revert();
    }
    return true;
  }

  /** Returns the estimate of DeliveredData for a peer with no SACK (RFC 6937 2). */
  private countDuplicates(acked: number, duplicate: boolean): number {
    const { mss, outstanding } = this.sender;
    if (duplicate && outstanding > 0 && this.phase !== Phase.Loss) {
      // A peer cannot have more segments than were sent (RFC 5681 3.2).
      if (this.duplicates >= Math.max(Math.ceil(outstanding / mss) - 1, DUP_THRESH)) return 0;
      this.duplicates++;
      return mss;
    }
    if (acked === 0) return 0;
    const counted = Math.min(this.duplicates, Math.ceil(acked / mss) - 1);
    this.duplicates = this.phase === Phase.FastRecovery ? this.duplicates - counted : 0;
    return acked - counted * mss;
  }

  /** RFC 6582 3.2: the third duplicate, or a partial ACK, shows that the next segment is lost. */
  private detectByDuplicates(acked: number): void {
    const { una, next, mss } = this.sender;
    const lost =
      this.phase === Phase.FastRecovery
        ? acked > 0
        : this.duplicates >= DUP_THRESH && !this.justRecovered;
    if (lost) this.board.markLost(una, earlier((una + mss) | 0, next));
  }

  /** RFC 8985 7.4: a probe that resent data has repaired a loss, unless the peer got both copies. */
  private judgeProbe(probe: NonNullable<Recovery['probe']>, dsack: boolean, bare: boolean): void {
    const { una } = this.sender;
    if (before(una, probe.end)) return;
    const needless = !probe.resent || dsack || (una === probe.end && bare);
    if (!needless && una === probe.end) return;
    this.probe = null;
    if (needless || this.phase !== Phase.Open) return;
    this.lowerThreshold(false);
    this.sender.congestion.size = this.sender.congestion.threshold;
  }

  /** RFC 3168 6.1.2: once for each window of data. */
  private congestionMarked(): void {
    const { sender } = this;
    this.undo = null;
    if (this.phase !== Phase.Open || this.justRecovered || sender.owesCwr) return;
    this.lowerThreshold(false);
    this.begin(Phase.Reducing);
  }

  private beginFastRecovery(): void {
    this.core.counters.tcpRecoveries++;
    if (this.phase === Phase.Open) this.lowerThreshold(true);
    this.begin(Phase.FastRecovery);
  }

  private lowerThreshold(undoable: boolean): void {
    const { sender } = this;
    const { congestion } = sender;
    this.undo = undoable ? new Undo(congestion.size, congestion.threshold) : null;
    congestion.reduce(sender.mss);
    sender.owesCwr = this.connection.ecn;
  }

  private begin(phase: Phase): void {
    this.phase = phase;
    this.recover = this.sender.next;
    this.probe = null;
    this.flightAtStart = Math.max(this.sender.outstanding, 1);
    this.deliveredSince = this.sentSince = 0;
  }

  private finishPhase(): void {
    const { congestion, next, una } = this.sender;
    if (this.phase !== Phase.Loss) congestion.size = congestion.threshold;
    if (this.phase !== Phase.Reducing) this.rack.recoveryEnded();
    if (this.undo !== null) this.undo.expiry = next;
    this.justRecovered = una === this.recover;
    this.duplicates = 0;
    this.phase = Phase.Open;
  }

  private forgetEpisode(): void {
    const { una } = this.sender;
    if (una !== this.recover) this.justRecovered = false;
    if (this.undo !== null && before(this.undo.expiry ?? una, una)) this.undo = null;
  }

  /** Proportional rate reduction with the slow-start bound (RFC 6937 3). */
  private reduceProportionally(delivered: number): void {
    const { congestion, mss } = this.sender;
    const { inFlight, sentSince } = this;
    const deliveredSince = (this.deliveredSince += delivered);
    let allowed;
    if (inFlight > congestion.threshold) {
      allowed = (deliveredSince * congestion.threshold) / this.flightAtStart - sentSince;
      allowed = Math.ceil(allowed / mss) * mss;
    } else {
      const bound = Math.max(deliveredSince - sentSince, delivered) + mss;
      allowed = Math.min(congestion.threshold - inFlight, bound);
    }
    // The fast retransmission itself never waits, nor that for a partial ACK (RFC 6582 3.2).
    const due = sentSince === 0 || (!this.connection.sack && this.board.lost.total > 0);
    const least = this.phase === Phase.FastRecovery && due ? mss : 0;
    congestion.size = (inFlight + Math.max(allowed, least)) | 0;
  }

  /** Nothing was lost: the window comes back, and what was not yet resent is judged afresh. */
  private revert(): void {
    const { board, sender, undo } = this;
    if (undo === null) return;
    this.core.counters.tcpSpuriousRecoveries++;
    sender.congestion.undo(undo.window, undo.threshold);
    if (this.phase === Phase.FastRecovery) this.rack.reorderingSeen = true;
    this.undo = null;
    this.phase = Phase.Open;

    let untouched = sender.una;
    for (let range; (range = board.resent.from(untouched)) !== null;) untouched = range.end;
    board.lost.delete(untouched, sender.next);
    this.rack.reconsider(untouched);
  }
}
