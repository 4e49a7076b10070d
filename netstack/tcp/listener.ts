// LISTEN (RFC 9293 3.10.7.2): answers SYNs, and keeps finished connections until they are accepted.
import { Claim } from '../core/budget.js';
import type { Path } from '../ip/transport.js';
import type { Binding } from '../socket/ports.js';
import { ACK, FIN, RST, SYN, swapPorts, type Segment } from '../wire/tcp.js';
import { CONNECTION_COST, Connection } from './connection.js';
import { offerOf, optionsFor, type Offer, type Opener } from './handshake.js';
import { sendControl } from './output.js';
import { COOKIE_PERIOD } from './secrets.js';
import type { Tcp } from './tcp.js';

export const DEFAULT_BACKLOG = 1024;
/** Beyond this many unfinished handshakes, or the backlog, SYNs are answered with cookies. */
const MAX_HALF_OPEN = 256;
/**
 * A full backlog stops SYNs, but a client whose SYN was answered takes itself for connected. So
 * this many more, or another backlog's worth, may finish. The rest are reset, not left waiting.
 */
const LEAST_OVERFLOW = 128;

/** The socket above a listener. */
export interface ListenerOwner {
  connectionArrived(): void;
  close(): void;
}

export class Listener implements Opener {
  /** Established and not yet accepted, oldest first. */
  readonly queue: Connection[] = [];
  private readonly halfOpen = new Set<Connection>();
  private cookiesValidUntil = -Infinity;

  constructor(
    private readonly tcp: Tcp,
    readonly binding: Binding,
    readonly backlog: number,
    readonly owner: ListenerOwner,
  ) {
    tcp.listeners.add(this);
  }

  receive(segment: Segment, ecn: number): void {
    const { core } = this.tcp;
    const flags = segment.flags & (SYN | ACK | RST | FIN);
    if (flags === SYN) return this.answer(segment, null);
    if ((flags & ~FIN) === ACK && core.now < this.cookiesValidUntil) {
      return this.redeemCookie(segment, ecn);
    }
    core.drop(flags & ACK ? 'tcpNoSocket' : 'tcpBadFlags');
    if (flags & ACK) this.tcp.refuse(segment, this.tcp.replyPath());
  }

  /** Answers a SYN. `iss` is given when the ports come out of TIME-WAIT. */
  answer(syn: Segment, iss: number | null): void {
    const { tcp } = this;
    const { budget } = tcp.core;
    if (this.queue.length >= this.backlog) return tcp.core.drop('tcpBacklogFull');
    if (!budget.allows(CONNECTION_COST, Claim.Admission)) return tcp.core.drop('tcpNoMemory');
    const path = tcp.replyPath();
    if (path === null) return;

    const offer = offerOf(syn, path);
    const room = this.halfOpen.size < Math.min(this.backlog, MAX_HALF_OPEN);
    if (!room || !budget.take(CONNECTION_COST, Claim.Optional)) {
      return this.sendCookie(syn, path, offer);
    }
    iss ??= tcp.secrets.initialSequence(path, syn.ports);
    this.begin(path, syn, syn.seq, iss, offer).handshake?.start();
  }

  hasRoom(): boolean {
    return this.queue.length < this.backlog + Math.max(this.backlog, LEAST_OVERFLOW);
  }

  opened(connection: Connection): void {
    this.tcp.core.counters.tcpPassiveOpens++;
    this.halfOpen.delete(connection);
    this.queue.push(connection);
    this.owner.connectionArrived();
  }

  failed(connection: Connection): void {
    this.halfOpen.delete(connection);
  }

  /** Resets the connections that the program has not accepted. */
  close(): void {
    this.tcp.listeners.delete(this);
    for (const connection of [...this.halfOpen, ...this.queue.splice(0)]) connection.close(0);
  }

  private begin(path: Path, segment: Segment, irs: number, iss: number, offer: Offer): Connection {
    const { tcp } = this;
    const connection = new Connection(tcp, path, segment.ports, tcp.zone, iss, this, true);
    connection.handshake?.synchronize(irs, offer, segment.tsVal);
    this.halfOpen.add(connection);
    return connection;
  }

  private sendCookie({ ports, seq, tsVal }: Segment, path: Path, offer: Offer): void {
    const { core, secrets } = this.tcp;
    core.counters.tcpCookiesSent++;
    this.cookiesValidUntil = core.now + 2 * COOKIE_PERIOD;
    const timestamp = (core.now + secrets.timestampOffset(path, ports)) | 0;
    sendControl(core, path, {
      ports: swapPorts(ports),
      seq: secrets.makeCookie(path, ports, seq, offer),
      ack: (seq + 1) | 0,
      flags: SYN | ACK,
      window: this.tcp.initialWindow,
      options: optionsFor(offer, path, timestamp, tsVal),
    });
  }

  private redeemCookie(segment: Segment, ecn: number): void {
    const { tcp } = this;
    const { core } = tcp;
    const path = tcp.replyPath();
    if (path === null) return;
    const irs = (segment.seq - 1) | 0;
    const cookie = (segment.ack - 1) | 0;
    const offer = tcp.secrets.openCookie(path, segment.ports, irs, cookie, segment.hasTimestamps);
    if (offer === null) {
      core.drop('tcpNoSocket');
      // Data may only have overtaken the segment that can redeem the cookie.
      if (segment.span === 0) tcp.refuse(segment, path);
    } else if (core.budget.take(CONNECTION_COST, Claim.Admission)) {
      core.counters.tcpCookiesAccepted++;
      this.begin(path, segment, irs, cookie, offer).receive(segment, ecn);
    } else {
      core.drop('tcpNoMemory');
      tcp.refuse(segment, path);
    }
  }
}
