// The programs at the two ends of a simulated connection, and the judge of what they saw.
import assert from 'node:assert/strict';
import { NetError, SeededRandom, type TcpConn, type VirtualClock } from '../../netstack/index.js';
import type { Role } from './scenario.js';

/** Every stream and datagram is a stretch of these bytes, from a place of its own. */
export const NOISE = new Uint8Array(2 << 20);
new SeededRandom(0).fill(NOISE);

/** One direction of a connection. */
export class Stream {
  /** How many bytes were handed to `write`, how many it took, and how many were read. */
  offered = 0;
  written = 0;
  read = 0;
  /** Whether the writer closed, and whether the reader was told so. */
  closed = false;
  ended = false;
  /** The longest that a read has waited for bytes that were already written, in milliseconds. */
  longestWait = 0;
  readonly data: Uint8Array;

  constructor(random: SeededRandom, bytes: number) {
    const start = random.below(NOISE.length - bytes);
    this.data = NOISE.subarray(start, start + bytes);
  }

  /** The end of a stream promises that all of it came. */
  judge(): void {
    assert(this.read <= this.written, `read ${this.read} bytes of the ${this.written} written`);
    assert(
      !this.ended || this.read === this.written,
      `the stream ended after ${this.read} bytes of the ${this.written} written`,
    );
  }
}

export class Program {
  /** What its calls failed with, but for its own deadlines and its own `close`. */
  readonly errors: NetError[] = [];
  private closed = false;
  private deaf = false;

  constructor(
    private readonly clock: VirtualClock,
    private readonly random: SeededRandom,
    private readonly role: Role,
    private readonly output: Stream,
    private readonly input: Stream,
  ) {}

  async run(conn: TcpConn): Promise<void> {
    const { role } = this;
    conn.setNoDelay(role.noDelay);
    if (role.readBuffer !== null) conn.setReadBuffer(role.readBuffer);
    if (role.writeBuffer !== null) conn.setWriteBuffer(role.writeBuffer);

    const reading = this.readAll(conn);
    const writing = this.writeAll(conn).then(async () => {
      if (role.ending === 'reply') await reading;
      if (role.ending === 'leave') return this.close(conn);
      this.output.closed = true;
      conn.closeWrite();
    });
    await Promise.all([reading, writing, this.interrupt(conn)]);
    this.close(conn);
  }

  private async interrupt(conn: TcpConn): Promise<void> {
    const { ending, endAfter } = this.role;
    if (ending !== 'close' && ending !== 'reset' && ending !== 'closeRead') return;
    await this.clock.sleep(endAfter);
    if (ending === 'closeRead') {
      this.deaf = true;
      return conn.closeRead();
    }
    if (ending === 'close') return this.close(conn);
    conn.setLinger(0);
    this.closed = true;
    conn.close();
  }

  private close(conn: TcpConn): void {
    if (!this.closed) this.output.closed = true;
    this.closed = true;
    conn.close();
  }

  private async writeAll(conn: TcpConn): Promise<void> {
    const { role, output, random, clock } = this;
    while (output.written < role.bytes) {
      if (role.writePause > 0 && random.chance(0.1)) await this.pause(role.writePause);
      const end = Math.min(output.written + 1 + random.below(role.largestWrite), role.bytes);
      const chunk = output.data.slice(output.written, end);
      output.offered = Math.max(output.offered, end);
      try {
        if (role.impatient) conn.setWriteDeadline(clock.after(1 + random.below(2000)));
        assert.equal(await conn.write(chunk), chunk.length);
        output.written = end;
      } catch (error) {
        output.written += (error as NetError).written ?? 0;
        if (!this.mayRetry(error)) return;
      }
      // The array is the program's again, and the stack must not be looking at it any more.
      chunk.fill(0);
    }
  }

  private async readAll(conn: TcpConn): Promise<void> {
    const { role, input, random, clock } = this;
    const buffer = Buffer.allocUnsafe(role.largestRead);
    for (;;) {
      if (role.readPause > 0 && random.chance(0.1)) await this.pause(role.readPause);
      const dueSince = input.written > input.read ? clock.now() : Infinity;
      let n;
      try {
        if (role.impatient) conn.setReadDeadline(clock.after(1 + random.below(5000)));
        n = await conn.read(buffer.subarray(0, 1 + random.below(buffer.length)));
      } catch (error) {
        if (this.mayRetry(error)) continue;
        return;
      } finally {
        input.longestWait = Math.max(input.longestWait, clock.now() - dueSince);
      }
      if (n === null) break;
      assert(n > 0 && input.read + n <= input.offered, `a read gave ${n} bytes at ${input.read}`);
      const expected = input.data.subarray(input.read, input.read + n);
      assert(buffer.subarray(0, n).equals(expected), `wrong bytes in the ${n} from ${input.read}`);
      input.read += n;
    }
    if (this.deaf) return;
    assert(input.closed, 'the stream ended although the peer had not closed it');
    input.ended = true;
  }

  private pause(longest: number): Promise<void> {
    return this.clock.sleep(this.random.next() * longest);
  }

  private mayRetry(error: unknown): boolean {
    if (!(error instanceof NetError)) throw error;
    if (error.code === 'ERR_DEADLINE_EXCEEDED' && this.role.impatient) return true;
    if (!(error.code === 'ERR_CLOSED' && this.closed)) this.errors.push(error);
    return false;
  }
}
