// One question to one server: over UDP, and again over TCP if the answer did not fit.
import { Cancellation, type Signal } from '../core/cancellation.js';
import type { Core } from '../core/core.js';
import { NetError } from '../core/errors.js';
import type { Addr } from '../socket/addr.js';
import type { Conn } from '../socket/types.js';
import { buildQuery, parseResponse, type DnsResponse, type Question } from '../wire/dns.js';

export type DialServer = (protocol: 'tcp' | 'udp', server: Addr, signal: Signal) => Promise<Conn>;

/** Servers keep to 512 bytes when a query has no EDNS option; the rest is for those that do not. */
const UDP_BUFFER_SIZE = 1500;
const TCP_TIMEOUT = 5000;

export class Exchange {
  private readonly id: number;
  private readonly query: Uint8Array;

  constructor(
    private readonly core: Core,
    private readonly dial: DialServer,
    private readonly server: Addr,
    private readonly question: Question,
    private readonly signal: Signal,
  ) {
    this.id = core.random.below(0x10000);
    this.query = buildQuery(this.id, question);
  }

  /** Fails with a `NetError`: ETIMEDOUT if the server is silent for `timeout` milliseconds. */
  async run(timeout: number): Promise<DnsResponse> {
    this.core.counters.dnsQueries++;
    const response = await this.over('udp', timeout, (conn) => this.askInDatagram(conn));
    if (!response.truncated) return response;
    this.core.counters.dnsTcpQueries++;
    return this.over('tcp', TCP_TIMEOUT, (conn) => this.askInStream(conn));
  }

  /** A new connected socket has a random port, and hears from the server alone (RFC 5452 9). */
  private async over(
    protocol: 'tcp' | 'udp',
    timeout: number,
    ask: (conn: Conn) => Promise<DnsResponse>,
  ): Promise<DnsResponse> {
    const { core } = this;
    const dialling = new Cancellation();
    let conn: Conn | undefined;
    const stop = (): void => (conn ? conn.close() : dialling.abort());
    let expired = false;
    const timer = core.timer(() => {
      expired = true;
      stop();
    });
    core.wake();
    timer.set(core.clock.now() + timeout);
    this.signal.addEventListener('abort', stop);
    try {
      conn = await this.dial(protocol, this.server, dialling);
      if (expired || this.signal.aborted) throw new NetError('lookup', 'ECANCELED');
      return await ask(conn);
    } catch (error) {
      throw expired ? new NetError('lookup', 'ETIMEDOUT', { reason: 'no answer' }) : error;
    } finally {
      this.signal.removeEventListener('abort', stop);
      timer.cancel();
      conn?.close();
    }
  }

  private async askInDatagram(conn: Conn): Promise<DnsResponse> {
    await conn.write(this.query);
    const buffer = new Uint8Array(UDP_BUFFER_SIZE);
    // A forged or garbled datagram must not end the wait for the true one.
    for (;;) {
      const response = this.match(buffer.subarray(0, (await conn.read(buffer)) ?? 0));
      if (response !== null) return response;
    }
  }

  /** Over TCP, each message follows its length (RFC 1035 4.2.2). */
  private async askInStream(conn: Conn): Promise<DnsResponse> {
    const { length } = this.query;
    await conn.write(Uint8Array.of(length >> 8, length, ...this.query));
    const [high, low] = await readFully(conn, 2);
    const response = this.match(await readFully(conn, (high << 8) | low));
    if (response !== null && !response.truncated) return response;
    throw new NetError('lookup', 'EPROTO', { reason: 'the answer over TCP is not valid' });
  }

  private match(bytes: Uint8Array): DnsResponse | null {
    const response = parseResponse(bytes);
    const { name, type } = this.question;
    const ours = response?.id === this.id && response.question.name === name;
    if (ours && response.question.type === type) return response;
    this.core.drop(response === null ? 'dnsMalformed' : 'dnsMismatch');
    return null;
  }
}

async function readFully(conn: Conn, length: number): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  for (let filled = 0; filled < length;) {
    const n = await conn.read(bytes.subarray(filled));
    if (n === null) {
      throw new NetError('lookup', 'EPROTO', { reason: 'the answer over TCP is cut short' });
    }
    filled += n;
  }
  return bytes;
}
