// The numbers that nobody off the path may guess: initial sequence numbers (RFC 6528), timestamp
// offsets (RFC 7323 7.1) and SYN cookies (RFC 4987 3.6). Each is a keyed hash of the four-tuple.
import type { Core } from '../core/core.js';
import type { Path } from '../ip/transport.js';
import type { Ip } from '../wire/ip-address.js';
import { MIN_MSS, type Offer } from './handshake.js';

enum Purpose {
  Sequence,
  Timestamp,
  Cookie,
}

/** The clock of initial sequence numbers ticks every four microseconds. */
const TICKS_PER_MILLISECOND = 250;

/** A cookie holds for the period in which it was made, and the next. */
export const COOKIE_PERIOD = 64_000;
const COOKIE_MSS = [MIN_MSS, 536, 1220, 1360, 1400, 1440, 1460, 8960];
const COOKIE_NO_SCALING = 15;

export class Secrets {
  private readonly key: Uint8Array;
  private readonly input = new Uint8Array(48);
  private readonly view = new DataView(this.input.buffer);

  constructor(private readonly core: Core) {
    this.key = core.random.secret();
  }

  initialSequence(path: Path, ports: number): number {
    const ticks = this.core.now * TICKS_PER_MILLISECOND;
    return (this.hash(Purpose.Sequence, path, ports, 0, 0) + ticks) | 0;
  }

  /** The same for each connection between two ports, so that their timestamps keep rising. */
  timestampOffset(path: Path, ports: number): number {
    return this.hash(Purpose.Timestamp, path, ports, 0, 0);
  }

  /** 24 bits of hash, then the MSS in three bits, the window scale in four, and SACK in one. */
  makeCookie(path: Path, ports: number, seq: number, offer: Offer): number {
    const mss = COOKIE_MSS.findLastIndex((size) => size <= offer.mss);
    const scale = offer.windowScale < 0 ? COOKIE_NO_SCALING : offer.windowScale;
    return this.cookie(path, ports, seq, (mss << 5) | (scale << 1) | Number(offer.sack), 0);
  }

  /** What the SYN with sequence number `seq` offered, or null if the cookie is not ours. */
  openCookie(
    path: Path,
    ports: number,
    seq: number,
    cookie: number,
    timestamps: boolean,
  ): Offer | null {
    const bits = cookie & 0xff;
    if (![0, 1].some((age) => this.cookie(path, ports, seq, bits, age) === cookie)) return null;
    const scale = (bits >> 1) & 15;
    const windowScale = scale === COOKIE_NO_SCALING ? -1 : scale;
    return { mss: COOKIE_MSS[bits >> 5], windowScale, sack: !!(bits & 1), timestamps, ecn: false };
  }

  private cookie(path: Path, ports: number, seq: number, bits: number, age: number): number {
    const period = Math.floor(this.core.now / COOKIE_PERIOD) - age;
    return (this.hash(Purpose.Cookie, path, ports, seq, (period << 8) | bits) << 8) | bits;
  }

  private hash(purpose: Purpose, path: Path, ports: number, a: number, b: number): number {
    const { view } = this;
    view.setInt32(0, purpose);
    view.setInt32(4, ports);
    view.setInt32(8, a);
    view.setInt32(12, b);
    const length = this.writeIp(this.writeIp(16, path.source), path.destination);
    return this.core.bulk.hash(this.key, this.input, 0, length);
  }

  private writeIp(offset: number, ip: Ip): number {
    if (typeof ip === 'number') {
      this.view.setInt32(offset, ip);
      return offset + 4;
    }
    this.view.setBigUint64(offset, ip >> 64n);
    this.view.setBigUint64(offset + 8, ip);
    return offset + 16;
  }
}
