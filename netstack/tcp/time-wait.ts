// TIME-WAIT (RFC 9293 3.6.1): all that is left of a connection, to answer a FIN that comes again and
// to keep old segments out of a new connection between the same ports.
import { Claim } from '../core/budget.js';
import { Timed } from '../core/timers.js';
import type { Ip } from '../wire/ip-address.js';
import { ACK, FIN, RST, SYN, before, swapPorts, timestampsOption } from '../wire/tcp.js';
import type { Segment } from '../wire/tcp.js';
import type { Connection } from './connection.js';
import { sendControl } from './output.js';
import type { Entry } from './table.js';
import type { Tcp } from './tcp.js';

/** Twice the maximum segment lifetime, which we take to be 30 seconds, as Linux does. */
const DURATION = 60_000;
const COST = 448;
/** All of them together take at most this part of the budget. */
const BUDGET_SHARE = 1 / 8;
const ANSWER_INTERVAL = 500;
/** A dial may take the ports once the timestamp clock has surely ticked. */
const REUSE_DELAY = 1000;

export class TimeWait extends Timed implements Entry {
  readonly localIp: Ip;
  readonly remoteIp: Ip;
  readonly ports: number;
  readonly zone: string;
  nextInBucket: Entry | null = null;

  private readonly tcp: Tcp;
  private readonly sendNext: number;
  private readonly receiveNext: number;
  /** TS.Recent, or null if the connection had no timestamps. */
  private readonly recentTimestamp: number | null;
  private answeredAt = -Infinity;

  /** With no room, the connection goes without. */
  static after(connection: Connection): void {
    const { core, tcp } = connection;
    const room = (tcp.timeWaits + 1) * COST <= core.budget.limit * BUDGET_SHARE;
    if (room && core.budget.take(COST, Claim.Optional)) tcp.table.add(new TimeWait(connection));
    else core.counters.tcpTimeWaitOverflows++;
  }

  private constructor(connection: Connection) {
    const { core } = connection;
    super(core.standingTimers);
    this.tcp = connection.tcp;
    this.localIp = connection.localIp;
    this.remoteIp = connection.remoteIp;
    this.ports = connection.ports;
    this.zone = connection.zone;
    this.sendNext = connection.sender.next;
    this.receiveNext = connection.receiver.next;
    this.recentTimestamp = connection.timestamps ? connection.recentTimestamp : null;
    this.set(core.now + DURATION);
    this.tcp.timeWaits++;
  }

  /** An initial sequence number beyond all that the old connection used (RFC 9293 3.6.1). */
  get nextIss(): number {
    return (this.sendNext + 65536 + this.tcp.core.random.below(2 ** 24)) | 0;
  }

  /** Whether a dial may take these ports: PAWS then keeps the old segments out. */
  get reusable(): boolean {
    const age = DURATION - (this.deadline - this.tcp.core.now);
    return this.recentTimestamp !== null && age >= REUSE_DELAY;
  }

  receive(segment: Segment): void {
    const { tcp } = this;
    const { core } = tcp;
    const { flags, span } = segment;
    if (flags & RST) {
      if (segment.seq === this.receiveNext) this.end();
      else core.drop('tcpTimeWait');
      return;
    }
    if ((flags & (SYN | ACK | FIN)) === SYN && this.precedes(segment)) {
      const listener = tcp.listeners.find(this.localIp, this.ports & 0xffff);
      if (listener !== null) {
        this.end();
        return listener.answer(segment, this.nextIss);
      }
    }

    core.drop('tcpTimeWait');
    if (span === 0 && segment.seq === this.receiveNext) return;
    if (flags & FIN && ((segment.seq + span) | 0) === this.receiveNext) {
      this.set(core.now + DURATION);
    } else if (core.now < this.answeredAt + ANSWER_INTERVAL) {
      return;
    }
    this.answeredAt = core.now;
    this.acknowledge();
  }

  fail(): void {}

  expire(): void {
    this.end();
  }

  end(): void {
    this.cancel();
    this.tcp.forget(this);
    this.tcp.timeWaits--;
    this.tcp.core.budget.give(COST);
  }

  /** RFC 6191 2: whether the old connection's segments all come before this SYN. */
  private precedes(syn: Segment): boolean {
    const recent = this.recentTimestamp;
    if (syn.hasTimestamps && recent !== syn.tsVal)
      return recent === null || before(recent, syn.tsVal);
    return !before(syn.seq, this.receiveNext);
  }

  private acknowledge(): void {
    const { ports, recentTimestamp, tcp } = this;
    const path = tcp.replyPath();
    if (path === null) return;
    const tsVal = (tcp.core.now + tcp.secrets.timestampOffset(path, ports)) | 0;
    sendControl(tcp.core, path, {
      ports: swapPorts(ports),
      seq: this.sendNext,
      ack: this.receiveNext,
      flags: ACK,
      window: 0,
      options: recentTimestamp === null ? [] : timestampsOption(tsVal, recentTimestamp),
    });
  }
}
