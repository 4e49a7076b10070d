// A stack on a virtual clock, with the segments that it has sent and the calls that have ended.
import { expect } from 'vitest';
import type { TcpConn } from '../../../../netstack/socket/tcp-types.js';
import type { Listener } from '../../../../netstack/socket/types.js';
import { Stack } from '../../../../netstack/stack.js';
import { SeededRandom, VirtualClock } from '../../../../netstack/testing/index.js';
import { ethernet, icmp, join, packet, Sent, TCP, u32, type Bytes } from '../../ip/packets.js';
import { OUR_MAC, PEER_MAC, ScriptedLink } from './link.js';
import { Peer } from './peer.js';
import { encode, type Fields } from './segment.js';

export interface Setting {
  family?: 4 | 6;
  /** Where both sides' sequence numbers and timestamps start. By default the stack chooses its own. */
  start?: number;
  mtu?: number;
  offloads?: boolean;
  memory?: number;
  seed?: number;
}

/** Type and code in each family. */
const ICMP_ERRORS = {
  unreachable: { 4: [3, 1], 6: [1, 3] },
  refused: { 4: [3, 3], 6: [1, 4] },
  expired: { 4: [11, 0], 6: [3, 0] },
  problem: { 4: [12, 0], 6: [4, 0] },
  tooBig: { 4: [3, 4], 6: [2, 0] },
  quench: { 4: [4, 0] },
};
const FIRST_PORT = 5000;
/** Time 0 of a trace. Before it IPv6 tests its addresses, and a handshake may take place. */
const ORIGIN = 20_000;

export class Bench {
  readonly clock = new VirtualClock();
  readonly stack: Stack;
  readonly link: ScriptedLink;
  us: string;
  readonly them: string;
  readonly segments: { at: number; peer: number; bytes: Buffer; ecn: number; tso: number }[] = [];
  readonly results: { at: number; peer: number; call: string; result: string }[] = [];
  readonly conns = new Map<number, TcpConn>();
  listener: Listener<TcpConn> | null = null;
  private readonly peers = new Map<number, Peer>();

  constructor(readonly setting: Setting = {}) {
    const { family = 4, start, mtu = 1500, offloads = false, memory, seed = 1 } = setting;
    const { clock } = this;
    const stack = (this.stack = new Stack({ clock, memory, random: new SeededRandom(seed).fill }));
    [this.us, this.them] = family === 4 ? ['10.0.0.1', '10.0.0.2'] : ['fd00::1', 'fd00::2'];
    this.link = new ScriptedLink(mtu, offloads, (frame, tso) => this.capture(frame, tso));
    stack.links.add(this.link, { ipv6: family === 6 });
    stack.addresses.add('eth0', `${this.us}/${family === 4 ? 24 : 64}`);
    stack.neighbours.add({ interface: 'eth0', ip: this.them, mac: PEER_MAC });
    if (start !== undefined) {
      stack.tcp.secrets.initialSequence = () => start | 0;
      stack.tcp.secrets.timestampOffset = () => (start - ORIGIN) | 0;
    }
    clock.advanceSync(ORIGIN - 1000);
  }

  get now() {
    return this.clock.now() - ORIGIN;
  }

  get conn() {
    return this.conns.get(1)!;
  }

  peer(n = 1) {
    const { start = 1_000_000 } = this.setting;
    if (!this.peers.has(n)) this.peers.set(n, new Peer(FIRST_PORT + n, start, start));
    return this.peers.get(n)!;
  }

  address(n = 1) {
    return `${this.them.includes(':') ? `[${this.them}]` : this.them}:${FIRST_PORT + n}`;
  }

  adopt(conn: TcpConn) {
    this.conns.set(conn.remoteAddr.port - FIRST_PORT, conn);
  }

  deliver(ipPacket: Bytes) {
    const type = ipPacket[0] >> 4 === 6 ? 0x86dd : 0x800;
    this.link.deliver(ethernet(PEER_MAC, OUR_MAC, type, ipPacket));
  }

  send(fields: Fields, n = 1) {
    this.deliver(packet(this.them, this.us, TCP, this.peer(n).write(fields), { tos: fields.ecn }));
  }

  /** An ICMP error that quotes the stack's segment at `seq`. */
  sendIcmp(name: string, seq: number, mtu: number, n = 1) {
    const { us, them } = this;
    const { port, stackPort, stackIss } = this.peer(n);
    const header = encode(
      stackPort,
      port,
      { flags: '.', seq: stackIss! + seq, ack: 0, length: 0 },
      [],
    );
    const [type, code] = ICMP_ERRORS[name][this.setting.family ?? 4];
    this.deliver(icmp(them, us, type, code, join(u32(mtu), packet(us, them, TCP, header))));
  }

  /** The oldest segment that the stack has sent and the test has not seen. */
  next(anew = false) {
    const sent = this.segments.shift();
    if (sent === undefined) return null;
    const { at, peer, bytes, ecn, tso } = sent;
    return { at, peer, fields: { ...this.peer(peer).read(bytes, at, anew), ecn, tso } };
  }

  /** All such segments, for a test that computes its answers. */
  take() {
    return Array.from({ length: this.segments.length }, () => this.next()!.fields);
  }

  /** The program closes what it has opened. Then the stack must hold nothing. */
  async finish() {
    this.listener?.close();
    for (const conn of this.conns.values()) conn.close();
    expect(this.stack.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
    await this.clock.advance(0);
    expect(this.clock.keptAlive, 'the program is kept running').toBe(false);
  }

  private capture(frame: Buffer, tso: number) {
    const { protocol, payload, packet, from, to } = new Sent(frame, this.now);
    if (protocol !== TCP) return;
    if (from !== this.us || to !== this.them) throw new Error(`a segment from ${from} to ${to}`);
    const ecn = (packet[0] >> 4 === 6 ? packet[1] >> 4 : packet[1]) & 3;
    const peer = payload.readUInt16BE(2) - FIRST_PORT;
    this.segments.push({ at: this.now, peer, bytes: payload, ecn, tso });
  }
}
