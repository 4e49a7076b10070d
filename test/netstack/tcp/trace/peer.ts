// The far end of one connection: turns a trace's relative numbers into those on the wire, and back.
import { decode, encode, streamBytes, type Fields } from './segment.js';

export class Peer {
  /** The stack's port, and its initial sequence number once it has shown one. */
  stackPort = 80;
  stackIss: number | null = null;
  /** The stack's TSval at time 0 of the trace. */
  private stackTimestamp = 0;
  private window = 65535;
  /** Whether our last SYN had timestamps, and whether the stack's segments must have them. */
  private offersTimestamps = false;
  private timestamps = false;

  constructor(
    readonly port: number,
    private readonly iss: number,
    private readonly timestamp: number,
  ) {}

  /** A segment with no `win` repeats the last one. */
  write(fields: Fields) {
    const { flags, seq, ack, length, ts, sack } = fields;
    const base = this.stackIss ?? 0;
    this.window = fields.win ?? this.window;
    if (flags.includes('S')) this.offersTimestamps = ts !== undefined;
    if (flags.includes('S') && flags.includes('.')) this.timestamps = this.offersTimestamps;
    const absolute = {
      ...fields,
      seq: this.iss + seq,
      ack: flags.includes('.') ? base + ack : 0,
      win: this.window,
      ts: ts && [this.timestamp + ts[0], flags.includes('.') ? this.stackTimestamp + ts[1] : 0],
      sack: sack?.map((edge) => base + edge),
    };
    const data = streamBytes(flags.includes('S') ? seq : seq - 1, length);
    return encode(this.port, this.stackPort, absolute, data);
  }

  /** @param anew Whether a SYN starts a new connection between the same ports. */
  read(bytes: Buffer, time: number, anew: boolean): Fields {
    const { from, fields, data } = decode(bytes);
    const { flags, ts, sack } = fields;
    if (flags.includes('S')) {
      this.timestamps = flags === 'S' || this.offersTimestamps;
      if (anew || this.stackIss === null) {
        [this.stackPort, this.stackIss] = [from, fields.seq];
        if (ts) this.stackTimestamp = ts[0] - Math.floor(time);
      }
    }
    const seq = (fields.seq - (this.stackIss ?? 0)) | 0;
    if (from !== this.stackPort) throw new Error(`a segment from port ${from}`);
    if (!data.equals(streamBytes(seq - 1, data.length))) throw new Error(`wrong data at ${seq}`);
    // RFC 7323 3.2: in every segment but a reset if both SYNs had them, and else in none.
    if (!flags.includes('R') && this.timestamps !== (ts !== undefined)) {
      throw new Error(`timestamps are ${ts ? 'not ' : ''}due`);
    }
    const echo = (tsEcr: number) => (flags.includes('.') ? (tsEcr - this.timestamp) | 0 : tsEcr);
    return {
      ...fields,
      seq,
      ack: (fields.ack - this.iss) | 0,
      ts: ts && [(ts[0] - this.stackTimestamp) | 0, echo(ts[1])],
      sack: sack?.map((edge) => (edge - this.iss) | 0),
    };
  }
}
