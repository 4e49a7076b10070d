// Two stacks, one of which has filled the other's window and is probing it.
import { expect, onTestFinished, test } from 'vitest';
import { createLinkPair, SeededRandom, Stack, VirtualClock } from '../../../netstack/index.js';

async function stalled() {
  const clock = new VirtualClock();
  const links = createLinkPair(clock, { delay: 1, mtu: 9000 });
  const stacks = links.map((link, i) => {
    const stack = new Stack({ clock, random: new SeededRandom(i).fill });
    stack.links.add(link, { ipv6: false });
    stack.addresses.add('eth0', `10.0.0.${i + 1}/24`);
    return stack;
  });
  const listener = await stacks[1].listen('tcp', ':9');
  const writer = await clock.run(stacks[0].dial('tcp', '10.0.0.2:9'));
  const reader = await clock.run(listener.accept());
  reader.setReadBuffer(2000);
  writer.setKeepAlive(false);
  reader.setKeepAlive(false);
  await clock.run(writer.write(new Uint8Array(100_000)));
  await clock.advance(300_000);
  onTestFinished(() => {
    for (const socket of [listener, reader, writer]) socket.close();
    for (const stack of stacks) expect(stack.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
  });
  return { clock, links, writer, reader };
}

test('a window that reopens by less than a segment is used within a second', async () => {
  const { clock, reader } = await stalled();
  const buffer = new Uint8Array(100_000);
  await reader.read(buffer);
  expect(await clock.run(reader.read(buffer), { limit: 1000 })).toBeGreaterThan(0);
});

test('a probe does not swallow a delayed acknowledgement', async () => {
  const { clock, links, writer, reader } = await stalled();
  // The first segments of a connection are acknowledged at once.
  for (let i = 0; i < 20; i++)
    await clock.run(reader.write(new Uint8Array(1)).then(() => clock.sleep(50)));
  await clock.run(
    new Promise((resolve) => (links[0].filter = (frame) => void (frame[23] === 6 && resolve()))),
  );

  // Probes are now a minute apart, and this byte comes just before the next.
  await clock.advance(60_000 - 10);
  await reader.write(new Uint8Array(1));
  await clock.advance(50);
  expect([writer.info().sendWindow, reader.info().sendQueue]).toEqual([0, 0]);
});
