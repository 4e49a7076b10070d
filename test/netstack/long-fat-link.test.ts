// Times here are virtual, so the figures are the same on any machine.
import { expect, test } from 'vitest';
import { createLinkPair, SeededRandom, Stack, VirtualClock } from '../../netstack/index.js';

const BANDWIDTH = 100e6;
const SECONDS = 10;

test.each([
  { host: '10.0.0.2', roundTrip: 50, offloads: false },
  { host: '[fd00::2]', roundTrip: 50, offloads: true },
  { host: '10.0.0.2', roundTrip: 100, offloads: false },
])('one connection fills nine tenths of 100 Mbit/s: %o', async ({ host, roundTrip, offloads }) => {
  const clock = new VirtualClock();
  const queue = (BANDWIDTH / 8) * (roundTrip / 1000);
  const links = createLinkPair(clock, {
    delay: roundTrip / 2,
    bandwidth: BANDWIDTH,
    queue,
    offloads,
  });
  const [sender, receiver] = links.map((link, i) => {
    const stack = new Stack({ clock, random: new SeededRandom(i).fill });
    stack.links.add(link);
    stack.addresses.add('eth0', `10.0.0.${i + 1}/24`);
    stack.addresses.add('eth0', `fd00::${i + 1}/64`, { detectDuplicates: false });
    return stack;
  });
  const listener = await receiver.listen('tcp', ':9');
  const out = await clock.run(sender.dial('tcp', `${host}:9`));
  const into = await clock.run(listener.accept());

  let received = 0;
  const forever = async (step) => {
    for (const buffer = new Uint8Array(65_536); ;) await step(buffer);
  };
  const ended = Promise.allSettled([
    forever((buffer) => out.write(buffer)),
    forever((buffer) => into.read(buffer).then((n) => (received += n))),
  ]);
  // The first two seconds, with slow start and its overshoot, are not counted.
  await clock.advance(2000);
  received = 0;
  await clock.advance(1000 * SECONDS);
  const share = (8 * received) / SECONDS / BANDWIDTH;
  expect(share).toBeGreaterThan(0.9);

  for (const socket of [out, into, listener]) socket.close();
  await ended;
  await clock.advance(600_000);
  for (const stack of [sender, receiver])
    expect(stack.close()).toEqual({ sockets: [], timers: 0, bytes: 0 });
});
