// What a stack counts. Each entry's text is its description in the metrics.

export const COUNTERS = {
  tcpSegmentsIn: 'TCP segments received.',
  tcpSegmentsOut: 'TCP segments sent.',
  tcpActiveOpens: 'TCP connections dialled.',
  tcpPassiveOpens: 'TCP connections established by a listener.',
  tcpResetsIn: 'TCP connections reset by the peer.',
  tcpResetsOut: 'TCP resets sent.',
  tcpRetransmits: 'TCP segments sent again.',
  tcpTimeouts: 'Expiries of the TCP retransmission timer.',
  tcpRecoveries: 'Episodes of TCP fast recovery.',
  tcpSpuriousRecoveries: 'TCP window reductions undone because nothing was lost.',
  tcpLossProbes: 'TCP tail loss probes sent.',
  tcpChallengeAcks: 'TCP challenge acknowledgements sent.',
  tcpCookiesSent: 'SYN cookies sent.',
  tcpCookiesAccepted: 'TCP connections established from a SYN cookie.',
  tcpHandshakesExpired: 'TCP handshakes that the peer never completed.',
  tcpBlackHoles: 'Times that TCP lowered its segment size because large segments vanished.',
  tcpOrphansReset: 'Closed TCP connections that were reset to reclaim their memory.',
  tcpTimeWaitOverflows: 'TCP connections whose TIME-WAIT was cut short for lack of room.',
} as const;

export const DROP_REASONS = {
  tcpMalformed: 'The TCP header or an option has an impossible length.',
  tcpChecksum: 'The TCP checksum is wrong.',
  tcpNotUnicast: 'A TCP segment came to a broadcast or multicast address.',
  tcpNoSocket: 'No connection or listener has this address.',
  tcpBadFlags: 'The flags make no sense in the state of the connection.',
  tcpOutOfWindow: 'The sequence number is outside the receive window.',
  tcpBadAck: 'The acknowledgement number is outside what was sent.',
  tcpOldTimestamp: 'The timestamp is older than the last one.',
  tcpChallenged: 'A reset or SYN could be forged, and was challenged.',
  tcpBacklogFull: 'The listener has its backlog of connections waiting.',
  tcpNoMemory: 'The memory budget has no room for the connection or its data.',
  tcpTooManyHoles: 'The receive window has too many gaps.',
  tcpTimeWait: 'The connection is in TIME-WAIT.',
  tcpBadIcmp: 'An ICMP error quotes no segment that is in flight.',
} as const;

export type Counters = Record<keyof typeof COUNTERS, number>;
export type DropReason = keyof typeof DROP_REASONS;

export function zeroed<Name extends string>(table: Record<Name, string>): Record<Name, number> {
  const counts = {} as Record<Name, number>;
  for (const name in table) counts[name] = 0;
  return counts;
}
