// The record of a received packet. Each interface has one, and fills it in again for every packet.
import { viewOf } from '../wire/bytes.js';
import type { Ip } from '../wire/ip-address.js';
import { hasPseudoHeader, pseudoHeaderSum } from '../wire/ip-header.js';
import type { Interface } from './interface.js';
import type { Packet } from './transport.js';

export class Inbound implements Packet {
  view: DataView;
  /** Where the IP header starts. */
  start = 0;
  offset = 0;
  length = 0;
  protocol = 0;
  ecn = 0;
  verified = false;

  source: Ip = 0;
  destination: Ip = 0;
  zone = '';
  unicast = true;
  /**
   * The layer's epoch in which these two addresses were found to be for us, else -1. A run of
   * packets between the same hosts is checked only once.
   */
  admittedIn = -1;

  /** Whether the frame came to a broadcast or multicast hardware address. */
  toLinkGroup = false;
  reassembled = false;

  constructor(
    readonly iface: Interface,
    public bytes: Uint8Array,
  ) {
    this.view = viewOf(bytes);
  }

  get hopLimit(): number {
    return this.bytes[this.start + (typeof this.source === 'number' ? 8 : 7)];
  }

  /** A view of the transport header and data. */
  get message(): Uint8Array {
    return this.bytes.subarray(this.offset, this.offset + this.length);
  }

  checksumHolds(): boolean {
    const { bytes, start, protocol, length } = this;
    const { bulk } = this.iface.core;
    const pseudo = hasPseudoHeader(protocol)
      ? pseudoHeaderSum(bulk, bytes, start, protocol, length)
      : 0;
    return bulk.sum(bytes, this.offset, length, pseudo) === 0xffff;
  }
}
