// The host's side of IGMPv3 and MLDv2, which differ only in their formats, for groups that take
// every source (RFC 3376 5, RFC 3810 6). It falls back to the version of an older querier.
import type { Timer } from '../core/timers.js';
import { multicastMac } from '../wire/ethernet.js';
import {
  isLinkLocal,
  isUnspecified,
  unspecified,
  type Family,
  type Ip,
} from '../wire/ip-address.js';
import { PROTOCOL_ICMPV6, PROTOCOL_IGMP } from '../wire/ip-header.js';
import {
  buildOlderReport,
  buildReport,
  Membership,
  parseIgmp,
  parseMld,
  type Report,
  type Version,
} from '../wire/membership.js';
import { controlFrame } from './frame.js';
import type { Inbound } from './inbound.js';
import type { Interface } from './interface.js';

const ROBUSTNESS = 2;
const UNSOLICITED_REPORT_INTERVAL = 1000;
/** Robustness times the query interval, and the response interval (RFC 3376 8.12). */
const OLDER_QUERIER_TIMEOUT = 260_000;
/** So many fit in the smallest IPv6 packet, and in 576 bytes of IPv4. */
const RECORDS_PER_REPORT = 60;

export function receiveIgmp(packet: Inbound): void {
  const { iface } = packet;
  const message =
    packet.hopLimit === 1 && packet.checksumHolds() ? parseIgmp(packet.message) : null;
  if (message === null) return iface.core.drop('membershipInvalid');
  if (message.kind === 'query') iface.groups.reporter(4).query(message);
  else if (message.kind === 'report') iface.groups.reporter(4).overhear(message.group);
}

export function receiveMld(packet: Inbound): void {
  const { iface } = packet;
  // Neither can have come from beyond the link (RFC 3810 5.1.14, 6.2).
  const onLink = packet.hopLimit === 1 && isLinkLocal(packet.source);
  const message = onLink ? parseMld(packet.message) : null;
  if (message === null) return iface.core.drop('membershipInvalid');
  if (message.kind === 'query') iface.groups.reporter(6).query(message);
  else if (message.kind === 'report') iface.groups.reporter(6).overhear(message.group);
}

export class GroupReporter {
  /** Changes, with how many more times each is to be sent. */
  private readonly changes = new Map<Ip, { membership: Membership; remaining: number }>();
  private readonly changeTimer: Timer;
  /** The groups that a querier waits to hear of. */
  private readonly asked = new Set<Ip>();
  private readonly answerTimer: Timer;
  private readonly olderQuerierUntil = { 1: -Infinity, 2: -Infinity };

  constructor(
    private readonly iface: Interface,
    private readonly family: Family,
  ) {
    this.changeTimer = iface.core.timer(() => this.sendChanges());
    this.answerTimer = iface.core.timer(() => this.answer());
  }

  change(group: Ip, membership: Membership): void {
    const { core, autoconfiguration } = this.iface;
    this.changes.set(group, { membership, remaining: ROBUSTNESS });
    this.asked.delete(group);
    const delay = this.family === 6 ? autoconfiguration.quietTime : 0;
    if (delay === 0) this.sendChanges();
    else this.changeTimer.set(core.now + delay);
  }

  query({ version, group, maxDelay }: { version: Version; group: Ip; maxDelay: number }): void {
    const { core, groups } = this.iface;
    if (version !== 3) this.olderQuerierUntil[version] = core.now + OLDER_QUERIER_TIMEOUT;
    const wanted = groups
      .reported(this.family)
      .filter((ip) => isUnspecified(group) || ip === group);
    if (wanted.length === 0) return;
    for (const ip of wanted) this.asked.add(ip);
    const { answerTimer } = this;
    answerTimer.set(Math.min(answerTimer.deadline, core.now + core.random.below(maxDelay)));
  }

  /** In the older versions, one member's report speaks for all. */
  overhear(group: Ip): void {
    if (this.version !== 3) this.asked.delete(group);
  }

  stop(): void {
    this.changeTimer.cancel();
    this.answerTimer.cancel();
  }

  private get version(): Version {
    const { now } = this.iface.core;
    return this.olderQuerierUntil[1] > now ? 1 : this.olderQuerierUntil[2] > now ? 2 : 3;
  }

  private sendChanges(): void {
    const { changes } = this;
    const { core } = this.iface;
    this.report([...changes].map(([group, { membership }]) => [group, membership]));
    for (const [group, change] of changes) if (--change.remaining === 0) changes.delete(group);
    if (changes.size === 0) return this.changeTimer.cancel();
    this.changeTimer.set(core.now + 1 + core.random.below(UNSOLICITED_REPORT_INTERVAL));
  }

  private answer(): void {
    this.report([...this.asked].map((group) => [group, Membership.Current]));
    this.asked.clear();
  }

  private report(records: [Ip, Membership][]): void {
    const { version, iface } = this;
    if (!iface.running || (this.family === 6 && !iface.speaksIpv6)) return;
    if (version === 3) {
      for (let at = 0; at < records.length; at += RECORDS_PER_REPORT) {
        this.send(buildReport(records.slice(at, at + RECORDS_PER_REPORT)));
      }
      return;
    }
    for (const [group, membership] of records) {
      const report = buildOlderReport(version, group, membership);
      if (report !== null) this.send(report);
    }
  }

  private send({ destination, message }: Report): void {
    const { iface, family } = this;
    const address = iface.addresses.find(
      ({ ip, assigned }) => assigned && (family === 4 ? typeof ip === 'number' : isLinkLocal(ip)),
    );
    const envelope = {
      source: address?.ip ?? unspecified(family),
      destination,
      protocol: family === 4 ? PROTOCOL_IGMP : PROTOCOL_ICMPV6,
      hopLimit: 1,
      routerAlert: true,
    };
    iface.core.counters.membershipReports++;
    iface.output.send(controlFrame(iface.core, envelope, message), multicastMac(destination));
  }
}
