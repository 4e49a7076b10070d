// TCP's front door: hands each segment to its connection or listener, opens connections, and at the
// end of a batch has each one that was touched send what it owes.
import { Claim } from '../core/budget.js';
import type { Core } from '../core/core.js';
import type { ErrorCode } from '../core/errors.js';
import type { DeliveryFailure, Network, Packet, Path, Transport } from '../ip/transport.js';
import { PortTable, type Binding } from '../socket/ports.js';
import type { Ip } from '../wire/ip-address.js';
import { PROTOCOL_TCP } from '../wire/ip-header.js';
import { ACK, RST, Segment, swapPorts } from '../wire/tcp.js';
import { BufferPool } from './buffer-pool.js';
import { CONNECTION_COST, Connection } from './connection.js';
import type { Opener } from './handshake.js';
import type { Listener } from './listener.js';
import { sendControl } from './output.js';
import { UNSCALED_WINDOW } from './receiver.js';
import { Secrets } from './secrets.js';
import { ConnectionTable, type Entry } from './table.js';
import { TimeWait } from './time-wait.js';

export class Tcp implements Transport {
  readonly table: ConnectionTable;
  readonly listeners: PortTable<Listener>;
  /** Connections that have ended, and hold data that the program has yet to read. */
  readonly unreadEnded = new Set<Connection>();
  readonly pool: BufferPool;
  readonly secrets: Secrets;
  timeWaits = 0;
  /** How many connections keep the program running because the peer lacks some of their data. */
  delivering = 0;
  /** The first of the connections that may owe a segment. */
  firstToSend: Connection | null = null;
  /** Whether some of them have waited for a full link. */
  contended = false;
  /** The window of our SYNs. */
  readonly initialWindow: number;

  private lastToSend: Connection | null = null;
  private readonly segment = new Segment();
  /** Where the last segment went, since the next one often goes there too. */
  private recent: Entry | null = null;
  /** The packet at hand. */
  private packet: Packet | null = null;

  constructor(
    readonly core: Core,
    readonly network: Network,
  ) {
    this.table = new ConnectionTable(core.random);
    this.listeners = new PortTable(core.random);
    this.pool = new BufferPool(core);
    this.initialWindow = Math.min(this.pool.largest, UNSCALED_WINDOW);
    this.secrets = new Secrets(core);
    network.register(PROTOCOL_TCP, this);
  }

  /** The zone of the segment at hand. */
  get zone(): string {
    return this.packet?.zone ?? '';
  }

  receive(packet: Packet): void {
    const { core, segment } = this;
    core.counters.tcpSegmentsIn++;
    if (!segment.parse(packet.bytes, packet.view, packet.offset, packet.length)) {
      return core.drop('tcpMalformed');
    }
    if (!packet.verified && !packet.checksumHolds()) return core.drop('tcpChecksum');
    // MUST-57
    if (!packet.unicast) return core.drop('tcpNotUnicast');

    this.packet = packet;
    const { source, destination } = packet;
    const { ports } = segment;
    let entry = this.recent;
    if (entry?.ports !== ports || entry.remoteIp !== source || entry.localIp !== destination) {
      entry = this.recent = this.table.find(destination, source, ports);
    }
    if (entry !== null) return entry.receive(segment, packet.ecn);

    const listener = this.listeners.find(destination, ports & 0xffff);
    if (listener !== null) return listener.receive(segment, packet.ecn);
    core.drop('tcpNoSocket');
    this.refuse(segment, this.replyPath());
  }

  fail(failure: DeliveryFailure): void {
    const ports = (failure.remotePort << 16) | failure.localPort;
    const entry = this.table.find(failure.localIp, failure.remoteIp, ports);
    if (entry === null) this.core.drop('tcpBadIcmp');
    else entry.fail(failure);
  }

  /** The way back to the sender of the segment at hand, or null if there is none. */
  replyPath(): Path | null {
    const { network, packet } = this;
    if (packet === null) return null;
    // MUST-63
    const path = network.isUnicast(packet.source)
      ? network.openPath(PROTOCOL_TCP, packet.destination, packet.source, packet.zone)
      : 'ENETUNREACH';
    if (typeof path !== 'string') return path;
    this.core.drop('tcpNoReturnPath');
    return null;
  }

  /** Answers a segment with a reset that its sender will accept (RFC 9293 3.10.7.1). */
  refuse(segment: Segment, path: Path | null): void {
    if (path === null || segment.flags & RST) return;
    const acks = (segment.flags & ACK) !== 0;
    sendControl(this.core, path, {
      ports: swapPorts(segment.ports),
      seq: acks ? segment.ack : 0,
      ack: acks ? 0 : (segment.seq + segment.span) | 0,
      flags: acks ? RST : RST | ACK,
      window: 0,
      options: [],
    });
  }

  /** Sends a SYN. The opener hears how it ends, unless this returns an error. */
  connect(
    local: Binding | null,
    ip: Ip,
    port: number,
    zone: string,
    opener: Opener,
  ): Connection | ErrorCode {
    const { core, listeners, table } = this;
    core.wake();
    // MUST-46
    if (!this.network.isUnicast(ip)) return 'ENETUNREACH';
    const path = this.network.openPath(PROTOCOL_TCP, local?.ip ?? null, ip, zone);
    if (typeof path === 'string') return path;

    const holder = (from: number): Entry | null => table.find(path.source, ip, (port << 16) | from);
    const free = (from: number): boolean => {
      const entry = holder(from);
      if (entry !== null && !(entry instanceof TimeWait && entry.reusable)) return false;
      return listeners.find(path.source, from) === null;
    };
    if (local?.port && !free(local.port)) return 'EADDRINUSE';
    // A port that is picked for the program never makes it dial itself.
    const from =
      local?.port || listeners.ephemeral((p) => (p !== port || ip !== path.source) && free(p));
    if (from === 0) return 'EADDRNOTAVAIL';
    if (!core.budget.take(CONNECTION_COST, Claim.Admission)) return 'ENOBUFS';

    const ports = (port << 16) | from;
    const old = holder(from) as TimeWait | null;
    old?.end();
    const iss = old?.nextIss ?? this.secrets.initialSequence(path, ports);
    const connection = new Connection(this, path, ports, zone, iss, opener, false);
    core.counters.tcpActiveOpens++;
    connection.handshake?.start();
    return connection;
  }

  forget(entry: Entry): void {
    if (this.recent === entry) this.recent = null;
    this.table.delete(entry);
  }

  enqueue(connection: Connection): void {
    if (this.lastToSend === null) this.firstToSend = connection;
    else this.lastToSend.nextToSend = connection;
    this.lastToSend = connection;
    if (!this.core.awake) this.core.wake();
  }

  flush(): void {
    if (this.contended) this.takeTurns();
    for (let connection; (connection = this.firstToSend) !== null;) {
      if ((this.firstToSend = connection.nextToSend) === null) this.lastToSend = null;
      else connection.nextToSend = null;
      connection.output();
    }
  }

  /** Closes every listener, and resets every connection. */
  close(): void {
    for (const listener of this.listeners.all()) listener.owner.close();
    for (const entry of [...this.table.all(), ...this.unreadEnded]) {
      if (entry instanceof TimeWait) entry.end();
      if (!(entry instanceof Connection)) continue;
      const { owner } = entry;
      entry.close(0);
      owner.close();
    }
    this.flush();
    this.pool.close();
  }

  /** Whoever has gone longest without sending comes first, so that no bulk sender keeps the link. */
  private takeTurns(): void {
    const waiting: Connection[] = [];
    for (let next = this.firstToSend; next !== null; next = next.nextToSend) waiting.push(next);
    waiting.sort((a, b) => a.sender.lastSentAt - b.sender.lastSentAt);
    waiting.forEach((connection, i) => (connection.nextToSend = waiting[i + 1] ?? null));
    this.firstToSend = waiting[0] ?? null;
    this.lastToSend = waiting.at(-1) ?? null;
    this.contended = false;
  }
}
