// Puts load on a server, with our C client or with wrk, and turns the counts into samples.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { spawnTethered } from '../../src/host/vm/tethered.js';
import type { FigureId, Sample } from './figures.js';
import { GUEST_ADDRESS, type Server } from './guests.js';

export type Samples = Partial<Record<FigureId, Sample>>;

interface Count {
  readonly count: number;
  readonly seconds: number;
  /** Latencies in seconds. */
  readonly median?: number;
  readonly p99?: number;
}

const WRK_CONNECTIONS = 32;
const IDLE_CONNECTIONS = 10_000;

export class Load {
  constructor(private readonly client: string) {}

  async stream(server: Server, direction: 'in' | 'out', seconds: number): Promise<Sample> {
    const { value, cpu = NaN } = await this.rate(server, direction, seconds);
    return { value: (value * 8) / 1e9, cpu: cpu * 1e6 };
  }

  rate(server: Server, work: string, seconds: number): Promise<Sample & Count> {
    return timed(server, () => this.run(server, work, seconds));
  }

  async requests(server: Server, seconds: number): Promise<Samples> {
    const { median = NaN, p99 = NaN, ...request } = await this.rate(server, 'request', seconds);
    return { request, median: { value: median * 1e6 }, p99: { value: p99 * 1e6 } };
  }

  wrk(server: Server, seconds: number): Promise<Sample> {
    return timed(server, async () => {
      const options = [
        '-t1',
        `-c${WRK_CONNECTIONS}`,
        `-d${Math.ceil(seconds)}s`,
        '--timeout',
        '30s',
      ];
      const output = await server.namespace.run('wrk', ...options, `http://${GUEST_ADDRESS}/`);
      if (/Socket errors|Non-2xx/.test(output)) throw new Error(`wrk saw errors:\n${output}`);
      const count = Number(/(\d+) requests in/.exec(output)?.[1]);
      return {
        count,
        seconds: count / Number(/Requests\/sec: +(\S+)/.exec(output)?.[1]) || seconds,
      };
    });
  }

  async idle(server: Server, seconds: number): Promise<Sample> {
    const before = server.cpuSeconds;
    await sleep(seconds * 1000);
    return { value: ((server.cpuSeconds - before) / seconds) * 100 };
  }

  /** Opens the idle connections, which last as long as the server, and gives the KB that each takes. */
  async crowd(server: Server): Promise<Sample> {
    const before = await this.run(server, 'memory');
    const { child } = spawnTethered([
      ...server.namespace.prefix,
      this.client,
      'hold',
      `${IDLE_CONNECTIONS}`,
    ]);
    child.stderr.pipe(process.stderr);
    void server.machine.until(() => false).then(() => child.kill());
    await Promise.race([once(child.stdout, 'data'), once(child, 'exit')]);
    if (child.exitCode !== null) throw new Error(`could not open ${IDLE_CONNECTIONS} connections`);
    const after = await this.run(server, 'memory');
    return { value: (after.count - before.count) / IDLE_CONNECTIONS / 1000 };
  }

  private async run(server: Server, work: string, amount = 0): Promise<Count> {
    return JSON.parse(await server.namespace.run(this.client, work, String(amount))) as Count;
  }
}

async function timed(server: Server, work: () => Promise<Count>): Promise<Sample & Count> {
  const before = server.cpuSeconds;
  const result = await work();
  const cpu = result.count > 0 ? ((server.cpuSeconds - before) * 1e6) / result.count : undefined;
  return { ...result, value: result.count / result.seconds, cpu };
}
