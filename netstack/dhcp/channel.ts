// A DHCP client's port on its interface: words its requests, and lets through the replies to them.
import type { Core } from '../core/core.js';
import { takesAnyAddress } from '../ip/admission.js';
import type { Interface } from '../ip/interface.js';
import type { UdpPort } from '../udp/port.js';
import type { Datagram, Udp } from '../udp/udp.js';
import {
  buildRequest,
  DHCP_CLIENT_PORT,
  DHCP_SERVER_PORT,
  MessageType,
  Option,
  parseReply,
  type DhcpReply,
  type DhcpRequest,
} from '../wire/dhcp.js';
import { REQUESTED_OPTIONS } from './lease.js';

/** The range of the maximum message size that we name (RFC 2132 9.10). */
const [MIN_MESSAGE_SIZE, MAX_MESSAGE_SIZE] = [576, 1500];

export class Channel {
  onReply: (reply: DhcpReply) => void = () => {};
  readonly name: string;
  private readonly core: Core;
  private readonly port: UdpPort;
  private xid = 0;
  private beganAt = 0;
  private secs = 0;

  constructor(
    udp: Udp,
    private readonly iface: Interface,
    private readonly hostname: string,
    private readonly onClose: () => void,
  ) {
    this.name = iface.name;
    this.core = udp.core;
    const binding = { ip: null, family: 4, port: DHCP_CLIENT_PORT, zone: '' } as const;
    const handler = { receive: (datagram: Datagram) => this.receive(datagram) };
    this.port = udp.open(binding, handler, { interface: iface.name }, 'dhcp');
  }

  /** Starts a new exchange. Replies to earlier ones no longer count. */
  begin(): void {
    this.xid = this.core.random.int32();
    this.beganAt = this.core.now;
  }

  /** A message that cannot be sent is as good as lost, and the client's timer sends another. */
  send(type: MessageType, ciaddr: number, to: number, particular: DhcpRequest['options']): void {
    const { xid, iface, hostname } = this;
    const { link } = iface;
    const options = [...particular];
    if (type !== MessageType.DHCPRELEASE) {
      const size = Math.min(Math.max(link.mtu, MIN_MESSAGE_SIZE), MAX_MESSAGE_SIZE);
      options.push(
        [Option.ParameterRequestList, REQUESTED_OPTIONS],
        [Option.MaximumMessageSize, [size >> 8, size & 255]],
      );
      if (hostname) options.push([Option.HostName, [...hostname].map((c) => c.charCodeAt(0))]);
    }
    // Relays must pass the request for an offer to the servers that got the discovery (RFC 2131 3.1).
    const takesOffer = type === MessageType.DHCPREQUEST && ciaddr === 0;
    if (!takesOffer) this.secs = (this.core.now - this.beganAt) / 1000;
    const { secs } = this;
    const broadcast = ciaddr === 0 && !takesAnyAddress(iface);
    const message = buildRequest({ type, xid, secs, broadcast, ciaddr, chaddr: link.mac, options });
    this.core.counters.dhcpMessagesOut++;
    this.port.send(message, to, DHCP_SERVER_PORT);
  }

  close(): void {
    this.port.close();
    this.onClose();
  }

  private receive({ bytes, offset, length, sourcePort }: Datagram): void {
    const reply = parseReply(bytes.subarray(offset, offset + length));
    if (reply === null) return this.core.drop('dhcpMalformed');
    const { mac } = this.iface.link;
    const ours = reply.xid === this.xid && reply.chaddr.every((b, i) => b === mac[i]);
    if (ours && sourcePort === DHCP_SERVER_PORT) this.onReply(reply);
    else this.core.drop('dhcpUnexpected');
  }
}
