// The work whose cost cost.test.ts counts. It calls `measure` around the part that matters.
import { twoHosts } from './socket/two-hosts.js';

function hosts() {
  const { clock, links, client, server } = twoHosts({ memory: 1 << 28 });
  const segments = () =>
    client.stats().counters.tcpSegmentsIn + server.stats().counters.tcpSegmentsIn;
  const listening = server.listen('tcp', ':7');
  const connect = async () => [
    await client.dial('tcp', '10.0.0.2:7'),
    await (await listening).accept(),
  ];
  return { clock, links, segments, connect };
}

/** Requests and replies, each on another of `count` open connections. */
export async function connections(count, measure) {
  const { clock, segments, connect } = hosts();
  return clock.run(async () => {
    const pairs = [];
    while (pairs.length < count)
      pairs.push(...(await Promise.all(Array.from({ length: 100 }, connect))));
    const buffer = new Uint8Array(64);
    return measure(segments, async () => {
      for (let i = 0; i < 1000; i++) {
        const [near, far] = pairs[(i * 37) % count];
        await near.write(buffer);
        await far.read(buffer);
        await far.write(buffer);
        await near.read(buffer);
      }
    });
  });
}

/** One window of data in which every other segment is lost, `count` of them, and its repair. */
export async function holes(count, measure) {
  const { clock, links, segments, connect } = hosts();
  return clock.run(async () => {
    const [near, far] = await connect();
    const buffer = new Uint8Array(1 << 22);
    const transfer = async (length) => {
      const written = near.write(new Uint8Array(length));
      for (let left = length; left > 0;) left -= await far.read(buffer);
      await written;
      await clock.sleep(50);
    };
    await transfer(12 << 20); // Opens both windows wide.

    let frames = 0;
    links[0].filter = () => frames >= 2 * count || frames++ % 2 === 1;
    return measure(segments, () => transfer(2 * count * near.info().mss));
  });
}
