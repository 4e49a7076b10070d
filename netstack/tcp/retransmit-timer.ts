// The sender's one timer, in its four roles: retransmission (RFC 6298), the loss probe and the
// reordering wait (RFC 8985), and the probing of a closed window (RFC 9293 3.8.6.1).
import type { Core } from '../core/core.js';
import { Timed } from '../core/timers.js';
import type { Connection } from './connection.js';
import { sendProbe } from './output.js';
import { Phase } from './recovery.js';
import type { Sender } from './sender.js';

enum Role {
  Off,
  Retransmit,
  LossProbe,
  Reordering,
  Persist,
}

const DEFAULT_USER_TIMEOUT = 900_000;
const MAX_PERSIST_INTERVAL = 60_000;
/** WCDelAckT: how long a peer may sit on the acknowledgement of a lone segment. */
const MAX_ACK_DELAY = 200;
const MIN_PROBE_TIMEOUT = 10;
const LEAST_TRIES = 3;

/** The segment size to fall back on, by the number of timeouts in a row (RFC 2923 2.1). */
const BLACK_HOLE_MSS: Partial<Record<number, number>> = { 3: 1024, 5: 512 };
const ANY_MSS = 65535;
/** An outage looks just like a black hole, so the full size is soon tried again, then ever later. */
const FIRST_BLACK_HOLE_SPELL = 30_000;
const LONGEST_BLACK_HOLE_SPELL = 600_000;

export class RetransmitTimer extends Timed {
  /** How long data may stay unacknowledged, or 0 for the default, which spares a closed window. */
  userTimeout = 0;
  /** The largest segment that is not suspected of vanishing. */
  safeMss = ANY_MSS;

  private readonly core: Core;
  private role = Role.Off;
  /** When the retransmission timer was last started, and when the peer last took something. */
  private startedAt = 0;
  private progressAt = 0;
  /** Expiries since then. */
  private timeouts = 0;
  /** Whether `userTimeout` is our own choice and not the program's. */
  declare private shortened?: true;
  private blackHoleSpell = 0;
  private blackHoleEnds = 0;

  constructor(
    private readonly connection: Connection,
    private readonly sender: Sender,
  ) {
    super(connection.core.timers);
    this.core = connection.core;
  }

  /** New data was acknowledged, or sent with nothing in flight. */
  progress(): void {
    const now = (this.startedAt = this.progressAt = this.core.now);
    this.timeouts = 0;
    if (this.safeMss !== ANY_MSS && now >= this.blackHoleEnds) {
      this.safeMss = ANY_MSS;
      this.sender.fitToPath();
    }
  }

  restart(): void {
    this.startedAt = this.core.now;
  }

  /** The shorter time counts from now, or it could be over before it began. */
  shortenTimeout(timeout: number): void {
    if (this.userTimeout !== 0 && this.userTimeout <= timeout) return;
    this.userTimeout = timeout;
    this.shortened = true;
    this.progressAt = this.core.now;
  }

  /** A peer that answers may keep its window closed for as long as it likes (MUST-37). */
  peerIsFull(): void {
    if (this.userTimeout === 0) this.progressAt = this.core.now;
  }

  /** Sets the timer to fit the sender's state. */
  arm(): void {
    const { sender } = this;
    const outstanding = (sender.next - sender.una) | 0;
    if (outstanding === 0) return this.armPersist();

    const { recovery, rtt } = sender;
    let deadline = this.startedAt + rtt.timeout;
    let role = Role.Retransmit;
    if (recovery !== null && recovery.rack.deadline < deadline) {
      deadline = recovery.rack.deadline;
      role = Role.Reordering;
    } else if (this.connection.sack && (recovery === null || this.mayProbe())) {
      // RFC 8985 7.2
      const wait = 2 * rtt.smoothed + (outstanding <= sender.mss ? MAX_ACK_DELAY : 0);
      const since = sender.lastSentAt > this.startedAt ? sender.lastSentAt : this.startedAt;
      const probeAt = since + (wait > MIN_PROBE_TIMEOUT ? wait : MIN_PROBE_TIMEOUT);
      if (probeAt < deadline && rtt.smoothed >= 0) deadline = probeAt;
      role = Role.LossProbe;
    }
    this.setFor(role, deadline);
  }

  private mayProbe(): boolean {
    const { recovery, window } = this.sender;
    if (recovery === null) return true;
    if (recovery.probedSinceSample) return false;
    const open = recovery.phase === Phase.Open || recovery.phase === Phase.Reducing;
    return open && window > 0 && recovery.probe === null && recovery.board.sacked.total === 0;
  }

  private armPersist(): void {
    const { sender } = this;
    if (sender.next === sender.end ? !sender.finished : sender.ring.extent === 0) {
      this.role = Role.Off;
      this.deadline = Infinity;
      return;
    }
    if (this.role !== Role.Persist) this.progress();
    // A window that is open, but too small to be worth using, is not backed off from: the data
    // goes after one timeout (RFC 9293 3.8.6.2.1).
    const backOff = sender.window === 0 ? 2 ** this.timeouts : 1;
    const interval = Math.min(sender.rtt.timeout * backOff, MAX_PERSIST_INTERVAL);
    this.setFor(Role.Persist, this.startedAt + interval);
  }

  private get giveUpAt(): number {
    return this.progressAt + (this.userTimeout || DEFAULT_USER_TIMEOUT);
  }

  private setFor(role: Role, deadline: number): void {
    const { giveUpAt } = this;
    this.role = role;
    this.set(deadline < giveUpAt ? deadline : giveUpAt);
  }

  expire(): void {
    const { connection, sender } = this;
    // A timer that an outage has backed off would leave hardly any retransmission in our short time.
    const untried = this.shortened && this.timeouts < LEAST_TRIES;
    if (untried && this.core.now >= this.giveUpAt) this.progressAt = this.core.now;
    // An acknowledgement in this very batch may have made the deadline stale.
    this.arm();
    if (this.deadline > this.core.now) return;
    this.cancel();
    if (this.core.now >= this.giveUpAt) return connection.timeOut();

    connection.schedule();
    if (this.role === Role.Reordering) return sender.troubled().respond(0);
    if (this.role === Role.LossProbe && sender.rtt.smoothed >= 0) return this.sendLossProbe();
    this.restart();
    this.timeouts++;
    if (this.role !== Role.Persist) this.retransmit();
    else if (sender.sendNew(sender.mss, true) === 0) sendProbe(connection);
  }

  /** RFC 8985 7.3: new data if the peer has room, else the last segment again. */
  private sendLossProbe(): void {
    const { sender } = this;
    const recovery = sender.troubled();
    recovery.probedSinceSample = true;
    const resent = sender.sendNew(sender.mss, true) === 0;
    if (resent) {
      const mss = sender.mss - this.connection.receiver.sackSize;
      const fin = sender.next === ((sender.end + 1) | 0) ? 1 : 0;
      const span = Math.min(sender.outstanding, mss + fin);
      const start = (sender.next - span) | 0;
      if (sender.resend(start, span) === 0) return;
      recovery.board.resent.add(start, sender.next);
    }
    recovery.probe = { end: sender.next, resent };
    this.core.counters.tcpLossProbes++;
    this.restart();
  }

  private retransmit(): void {
    const { sender } = this;
    sender.rtt.backOff();
    if (sender.window === 0 && sender.ring.extent > 0) {
      // The peer took its window back. That is no congestion, and the data must wait (MUST-34).
      sender.troubled().resendAll();
      return sendProbe(this.connection);
    }
    this.core.counters.tcpTimeouts++;
    this.suspectBlackHole();
    sender.troubled().timeOut(this.timeouts === 1);
  }

  private suspectBlackHole(): void {
    const { sender } = this;
    const mss = BLACK_HOLE_MSS[this.timeouts];
    if (mss === undefined || Math.min(sender.outstanding, sender.mss) <= mss) return;
    this.core.counters.tcpBlackHoles++;
    this.safeMss = mss;
    const spell = 2 * this.blackHoleSpell || FIRST_BLACK_HOLE_SPELL;
    this.blackHoleSpell = Math.min(spell, LONGEST_BLACK_HOLE_SPELL);
    this.blackHoleEnds = this.core.now + this.blackHoleSpell;
    sender.fitToPath();
  }
}
