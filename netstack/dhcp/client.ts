// The DHCP client of one interface: the state machine of RFC 2131 4.4.
import type { Core } from '../core/core.js';
import { NetError } from '../core/errors.js';
import type { Timer } from '../core/timers.js';
import type { IpLayer } from '../ip/layer.js';
import { CallQueue } from '../socket/call-queue.js';
import { bytesOf, MessageType, Option, wordsOf, type DhcpReply } from '../wire/dhcp.js';
import { LIMITED_BROADCAST } from '../wire/ip-address.js';
import type { Channel } from './channel.js';
import { Installation } from './installation.js';
import { inherit, isHostAddress, leaseOf, type Lease } from './lease.js';

const { DHCPDISCOVER, DHCPOFFER, DHCPREQUEST, DHCPACK, DHCPNAK, DHCPRELEASE } = MessageType;

export type DhcpState = 'selecting' | 'requesting' | 'bound' | 'renewing' | 'rebinding' | 'closed';

/** RFC 2131 4.1 starts at 4 s, for a 10 Mbit/s Ethernet. A machine that boots in a blink asks sooner. */
const FIRST_RETRY = 500;
const LAST_RETRY = 64_000;
const MAX_REQUESTS = 5;
/** The least time between two tries to extend a lease (RFC 2131 4.4.5). */
const MIN_EXTENSION_RETRY = 60_000;

export class DhcpClient {
  private current: DhcpState = 'selecting';
  /** The offer that is being requested, or the acknowledgement that the lease came in. */
  private grant: DhcpReply | null = null;
  private tries = 0;
  /** How many exchanges have come to nothing since a lease last ran to its renewal. */
  private failures = 0;
  /** When the first request of this exchange went out, and when that of the lease did. */
  private requestedAt = 0;
  private leasedAt = 0;

  private readonly core: Core;
  private readonly timer: Timer;
  private readonly installation: Installation;
  private readonly waiters: CallQueue<null, Lease>;
  private readonly listeners = new Set<(lease: Lease | null) => void>();

  /** @internal */
  constructor(
    ip: IpLayer,
    private readonly channel: Channel,
    metric: number,
  ) {
    this.core = ip.core;
    this.timer = ip.core.timer(() => this.step());
    this.installation = new Installation(ip, channel.name, metric);
    this.waiters = new CallQueue(ip.core, 'dhcp', { describe: () => channel.name }, true);
    channel.onReply = (reply) => this.receive(reply);
    this.renew();
  }

  get interface(): string {
    return this.channel.name;
  }

  get state(): DhcpState {
    return this.current;
  }

  get lease(): Lease | null {
    return this.installation.lease;
  }

  /** Waits until there is a lease. Only this wait keeps the program running, not the client. */
  leased(): Promise<Lease> {
    if (this.current === 'closed') return this.waiters.refuse('ERR_CLOSED');
    if (this.lease !== null) return Promise.resolve(this.lease);
    if (this.waiters.expired) return this.waiters.refuse('ERR_DEADLINE_EXCEEDED');
    return this.waiters.wait(null);
  }

  /** A deadline for `leased`. The client itself goes on asking. */
  setDeadline(when: Date | null): void {
    if (this.current !== 'closed') this.waiters.setDeadline(when);
  }

  /** Reports each lease and renewal, and null when one is lost. Gives a function that ends it. */
  subscribe(listener: (lease: Lease | null) => void): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** Asks now, and any server, since the link may not be the one that it was. */
  renew(): void {
    if (this.current === 'closed') throw new NetError('dhcp', 'ERR_CLOSED');
    this.core.wake();
    this.enter(this.lease === null ? 'selecting' : 'rebinding');
    this.step();
  }

  /** Gives the lease back, and removes its address and routes. */
  close(): void {
    const { grant } = this;
    if (grant !== null && this.lease !== null) {
      this.core.wake();
      this.channel.begin();
      const server = serverOf(grant);
      this.channel.send(DHCPRELEASE, grant.yiaddr, server, [
        [Option.ServerIdentifier, bytesOf(server)],
      ]);
    }
    this.stop();
  }

  /** @internal Ends without a word to the server. */
  stop(): void {
    if (this.current === 'closed') return;
    this.current = 'closed';
    this.core.wake();
    this.timer.cancel();
    this.loseLease();
    this.channel.close();
    this.waiters.close();
  }

  private enter(state: DhcpState): void {
    this.current = state;
    this.tries = 0;
    this.requestedAt = this.core.now;
    // A request for an offer belongs to the exchange that the discovery began.
    if (state !== 'requesting') this.channel.begin();
  }

  /** Sends what the state calls for, and sets the timer for the next step. */
  private step(): void {
    const { grant, lease, channel } = this;
    if (grant !== null && lease !== null) return this.extend(grant, lease);
    if (this.current === 'selecting' || grant === null) {
      channel.send(DHCPDISCOVER, 0, LIMITED_BROADCAST, []);
    } else if (this.tries < MAX_REQUESTS) {
      channel.send(DHCPREQUEST, 0, LIMITED_BROADCAST, [
        [Option.RequestedIpAddress, bytesOf(grant.yiaddr)],
        [Option.ServerIdentifier, bytesOf(serverOf(grant))],
      ]);
    } else {
      return this.startOver();
    }
    this.backOff(this.tries++);
  }

  private extend(grant: DhcpReply, lease: Lease): void {
    const { now } = this.core;
    const end = this.leasedAt + 1000 * lease.duration;
    const rebindAt = this.leasedAt + 1000 * lease.rebindAfter;
    if (now >= end) return this.startOver();
    if (this.current === 'bound') this.failures = 0;
    if (this.current !== 'rebinding' && now >= rebindAt) this.enter('rebinding');
    else if (this.current === 'bound') this.enter('renewing');

    const renewing = this.current === 'renewing';
    this.channel.send(
      DHCPREQUEST,
      grant.yiaddr,
      renewing ? serverOf(grant) : LIMITED_BROADCAST,
      [],
    );
    const limit = renewing ? rebindAt : end;
    this.timer.set(Math.min(now + Math.max((limit - now) / 2, MIN_EXTENSION_RETRY), limit));
  }

  private receive(reply: DhcpReply): void {
    const { current, grant } = this;
    const [server] = wordsOf(reply.options.get(Option.ServerIdentifier)) as [number?];
    if (current === 'selecting' && reply.type === DHCPOFFER) {
      if (!isHostAddress(reply.yiaddr) || server === undefined)
        return this.core.drop('dhcpMalformed');
      this.grant = reply;
      this.enter('requesting');
      return this.step();
    }

    // Until rebinding, only the chosen server has a say. QEMU's leaves its name out of a refusal.
    const asking = grant !== null && current !== 'selecting' && current !== 'bound';
    const heard =
      asking && (current === 'rebinding' || (server ?? serverOf(grant)) === serverOf(grant));
    if (heard && reply.type === DHCPACK) this.bind(reply, grant);
    else if (heard && reply.type === DHCPNAK) this.startOver();
    else this.core.drop('dhcpUnexpected');
  }

  private bind(ack: DhcpReply, earlier: DhcpReply): void {
    if (ack.yiaddr === earlier.yiaddr) inherit(ack.options, earlier.options);
    const lease = leaseOf(ack.yiaddr, ack.options);
    if (lease === null) return this.core.drop('dhcpMalformed');
    const former = this.lease;
    if (!this.installation.install(lease)) {
      if (former !== null) this.report(null);
      return this.startOver();
    }
    this.core.counters.dhcpLeases++;
    this.grant = ack;
    this.leasedAt = this.requestedAt;
    this.current = 'bound';
    this.timer.set(this.leasedAt + 1000 * lease.renewAfter);
    while (this.waiters.first !== null) this.waiters.finish(lease);
    this.report(lease);
  }

  /** At once the first time, and then ever more slowly, lest we and a server keep each other busy. */
  private startOver(): void {
    this.loseLease();
    this.enter('selecting');
    if (this.failures++ === 0) this.step();
    else this.backOff(this.failures - 1);
  }

  private backOff(doublings: number): void {
    const delay = Math.min(FIRST_RETRY * 2 ** doublings, LAST_RETRY);
    const jitter = Math.min(delay / 4, 1000);
    this.timer.set(this.core.now + delay - jitter + this.core.random.below(2 * jitter));
  }

  private loseLease(): void {
    this.grant = null;
    if (this.lease === null) return;
    this.core.counters.dhcpLeasesLost++;
    this.installation.remove();
    this.report(null);
  }

  private report(lease: Lease | null): void {
    for (const listener of this.listeners) {
      void Promise.resolve().then(() => this.listeners.has(listener) && listener(lease));
    }
  }
}

function serverOf(grant: DhcpReply): number {
  return wordsOf(grant.options.get(Option.ServerIdentifier))[0];
}
