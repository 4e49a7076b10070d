// One end of a local connection, or a local datagram socket. A write copies straight into the
// inbox of the socket that it is for, and waits while that is full.
import type { Core } from '../core/core.js';
import type { ErrorCode } from '../core/errors.js';
import type { Hold } from '../core/hold.js';
import type { Addr } from '../socket/addr.js';
import { BaseConn } from '../socket/base-conn.js';
import { CallQueue } from '../socket/call-queue.js';
import type { Datagram, PacketConn } from '../socket/types.js';
import { Inbox, INBOX_SIZE } from './inbox.js';
import { LocalAddr } from './local-addr.js';

/** What a socket needs of the table that it is listed in. */
export interface Directory {
  /** The datagram socket of this name. */
  receiver(name: string): LocalSocket | ErrorCode;
  forget(socket: LocalSocket): void;
  /** Counts a write, and says whether it should let the event loop have a turn first. */
  shouldYield(): boolean;
}

const END = null;

export class LocalSocket extends BaseConn implements PacketConn {
  readonly inbox: Inbox;
  /** Only a socket from `listenPacket` keeps the program running while no call waits. */
  hold: Hold | null = null;
  /** Null for a datagram socket that is not connected. */
  peer: LocalSocket | null = null;

  private readonly stream: boolean;
  private readonly connectionless: boolean;
  private readonly reads: CallQueue<Uint8Array, Datagram | typeof END>;
  private readonly writes: CallQueue<{ data: Uint8Array; to: LocalSocket }, number>;
  /** The sockets whose first write waits for room in our inbox. */
  private readonly blocked = new Set<LocalSocket>();
  private blockedOn: LocalSocket | null = null;
  private yielding = false;
  private closed = false;
  private readClosed = false;
  private writeClosed = false;
  /** What reads meet once the inbox is empty; undefined while more may come. */
  private ending: typeof END | 'ECONNRESET' | undefined;

  constructor(
    private readonly core: Core,
    private readonly directory: Directory,
    readonly localAddr: LocalAddr,
  ) {
    super();
    this.stream = localAddr.network === 'unix';
    this.connectionless = localAddr.network === 'unixgram';
    this.inbox = new Inbox(core.budget, this.stream);
    this.reads = new CallQueue(core, 'read', this, true);
    this.writes = new CallQueue(core, 'write', this, true);
  }

  get remoteAddr(): LocalAddr {
    return this.peer?.localAddr ?? new LocalAddr(this.localAddr.network, '');
  }

  describe(): string {
    const { network, name } = this.localAddr;
    return `${network} ${name}${this.peer ? `->${this.peer.localAddr.name}` : ''}`;
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    return (await this.receive(buffer))?.n ?? null;
  }

  async readFrom(buffer: Uint8Array): Promise<Datagram> {
    return (await this.receive(buffer)) ?? this.reads.refuse('ERR_CLOSED');
  }

  write(data: Uint8Array): Promise<number> {
    return this.send(data, this.peer ?? 'ENOTCONN');
  }

  writeTo(data: Uint8Array, addr: Addr | string): Promise<number> {
    return this.send(data, this.peer ? 'EOPNOTSUPP' : this.directory.receiver(String(addr)));
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.reads.close();
    this.writes.close();
    this.blockedOn?.blocked.delete(this);
    // As with TCP, a peer whose data was never read must not think that all went well.
    this.endPeer(this.inbox.empty ? END : 'ECONNRESET');
    this.inbox.clear();
    this.wakeWriters();
    this.hold?.end();
    this.directory.forget(this);
  }

  closeRead(): void {
    this.readClosed = true;
    this.inbox.clear();
    this.serveReads();
    this.wakeWriters();
  }

  closeWrite(): void {
    this.writeClosed = true;
    this.serveWrites();
  }

  setReadDeadline(when: Date | null): void {
    if (!this.closed) this.reads.setDeadline(when);
  }

  setWriteDeadline(when: Date | null): void {
    if (!this.closed) this.writes.setDeadline(when);
  }

  ref(): void {
    this.setReferenced(true);
  }

  unref(): void {
    this.setReferenced(false);
  }

  /** Writes that have failed at their deadline make way for the end of the stream. */
  callsExpired(): void {
    this.serveWrites();
  }

  protected override chunkSize(lastChunk: number): number {
    return this.stream ? super.chunkSize(lastChunk) : INBOX_SIZE;
  }

  protected override abort(): void {
    this.endPeer('ECONNRESET');
    this.close();
  }

  private receive(buffer: Uint8Array): Promise<Datagram | typeof END> {
    const refusal = this.refusal(this.reads, buffer);
    if (refusal) return refusal;
    if (this.stream && buffer.length === 0) {
      return Promise.resolve({ n: 0, addr: this.remoteAddr, truncated: false });
    }
    const result = this.reads.wait(buffer);
    this.serveReads();
    this.wakeWriters();
    return result;
  }

  private send(data: Uint8Array, to: LocalSocket | ErrorCode): Promise<number> {
    const { writes } = this;
    const refusal = this.refusal(writes, data);
    if (refusal) return refusal;
    if (typeof to === 'string') return writes.refuse(to);
    if (this.writeClosed) return writes.refuse('EPIPE');
    if (!this.stream && data.length > INBOX_SIZE) return writes.refuse('EMSGSIZE');
    const result = writes.wait({ data, to });
    if (this.directory.shouldYield()) this.yieldTurn();
    this.serveWrites();
    return result;
  }

  private yieldTurn(): void {
    this.yielding = true;
    this.core.clock.defer(() => {
      this.yielding = false;
      this.serveWrites();
    });
  }

  private setReferenced(referenced: boolean): void {
    this.hold?.set(referenced);
    this.reads.setHolds(referenced);
    this.writes.setHolds(referenced);
  }

  private refusal(
    calls: Pick<CallQueue<never, never>, 'expired' | 'refuse'>,
    bytes: unknown,
  ): Promise<never> | null {
    if (this.closed) return calls.refuse('ERR_CLOSED');
    if (!(bytes instanceof Uint8Array)) return calls.refuse('EINVAL', 'expected a Uint8Array');
    return calls.expired ? calls.refuse('ERR_DEADLINE_EXCEEDED') : null;
  }

  private serveReads(): void {
    const { reads, inbox } = this;
    while (reads.first !== null) {
      if (!inbox.empty) reads.finish(inbox.take(reads.first.argument));
      else if (this.readClosed || this.ending === END) reads.finish(END);
      else if (this.ending !== undefined) reads.fail(this.ending);
      else break;
    }
  }

  private serveWrites(): void {
    const { writes } = this;
    if (this.yielding) return;
    this.blockedOn?.blocked.delete(this);
    for (let call; (call = writes.first) !== null;) {
      const { data, to } = call.argument;
      if (to.closed) {
        writes.fail(this.connectionless ? 'ECONNREFUSED' : 'EPIPE');
      } else if (to.peer !== null && to.peer !== this) {
        writes.fail('EACCES');
      } else if (to.readClosed || (this.stream && data.length === 0)) {
        writes.finish(data.length);
      } else {
        const taken = to.inbox.put(data.subarray(call.progress), this.localAddr);
        if (taken < 0 && !to.inbox.empty) {
          to.blocked.add(this);
          this.blockedOn = to;
          return;
        }
        if (taken < 0) writes.fail('ENOBUFS');
        else if ((call.progress += taken) === data.length) writes.finish(data.length);
        to.serveReads();
      }
    }
    if (this.writeClosed) this.endPeer(END);
  }

  private wakeWriters(): void {
    if (this.blocked.size > 0) for (const writer of [...this.blocked]) writer.serveWrites();
  }

  private endPeer(ending: typeof END | 'ECONNRESET'): void {
    const { peer } = this;
    if (peer === null || this.connectionless || peer.ending !== undefined) return;
    peer.ending = ending;
    peer.serveReads();
  }
}
