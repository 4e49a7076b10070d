// What can happen to a card while it works: its link goes, the machine pauses, the device breaks.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { beforeAll, expect, test, vi } from 'vitest';
import { describeNeeding } from '../../support/index.js';
import { bootCards, buildGuest, type Card } from './cards.js';

const eventually = (check: () => Promise<void>) => vi.waitFor(check, { timeout: 60_000 });

/** Runs `event` in the middle of a transfer that must still come back whole. */
async function expectTransferSurvives(card: Card, event: () => Promise<void>) {
  const data = randomBytes(3 << 20);
  const socket = await card.connect();
  socket.write(data.subarray(0, 2 << 20));
  await once(socket, 'readable');
  const echoed = socket.toArray();
  await event();
  socket.end(data.subarray(2 << 20));
  expect(Buffer.concat(await echoed).equals(data)).toBe(true);
}

describeNeeding({ root: true, commands: ['qemu-system-x86_64'] }, 'a card in QEMU', () => {
  // The first card is left alone, so that the guest can always be asked about the others.
  let steady: Card, cards: Record<string, Card>;
  beforeAll(async () => {
    const devices = ['', '', ',packed=on,vectors=0', ',disable-modern=on'];
    const rows = devices.map((options) => ({ device: `virtio-net-pci${options}` }));
    const all = await bootCards(await buildGuest(), rows, { machine: 'q35' });
    steady = all[0];
    cards = { split: all[1], packed: all[2], legacy: all[3] };
  });

  test.each(['split', 'packed'])('carries a transfer through a link flap (%s)', (kind) => {
    const card = cards[kind];
    return expectTransferSurvives(card, async () => {
      for (const up of [false, true]) {
        await card.vm.qmp('set_link', { name: card.id, up });
        await eventually(async () => expect((await card.ask('report', steady)).up).toBe(up));
        // QEMU drops this frame, and on a packed ring then miscounts and asks for a reset.
        if (!up) await card.ask('send', steady);
      }
    });
  });

  test('carries a transfer through a pause of the machine', async () => {
    const card = cards.split;
    await expectTransferSurvives(card, async () => {
      await card.vm.qmp('stop');
      await setTimeout(1000);
      await card.vm.qmp('cont');
    });
    expect((await card.ask()).counters.resets).toBe(0);
  });

  test.each([
    ['split', /asked to be reset; resetting it/],
    ['packed', /asked to be reset; resetting it/],
    // A legacy device has no way to ask: it just stops.
    ['legacy', /left its transmit queue untouched for 5000 ms; resetting it/],
  ])('carries a transfer through a reset of the device (%s)', async (kind, message) => {
    const card = cards[kind];
    const before = (await card.ask()).counters.resets;
    await expectTransferSurvives(card, async () => void (await card.ask('break', steady)));
    const { counters, location } = await card.ask();
    expect(counters.resets).toBe(before + 1);
    expect(card.vm.output).toMatch(new RegExp(`${location} ${message.source}`));
  });

  test.each(['packed', 'legacy'])(
    'sets its filter through the control queue (%s)',
    async (kind) => {
      const card = cards[kind];
      const expectFilter = (filter: object) =>
        eventually(async () => {
          expect(await card.vm.qmp('query-rx-filter', { name: card.id })).toMatchObject([filter]);
        });
      await expectFilter({ promiscuous: false, multicast: 'normal' });
      await card.ask('mac', steady);
      await expectFilter({ 'main-mac': '02:00:00:00:00:77' });
      await card.expectDatagramEchoed(100);
      await card.ask('multicast', steady);
      await expectFilter({ 'multicast-table': ['01:00:5e:01:02:03'] });
      await card.ask('promiscuous', steady);
      await expectFilter({ promiscuous: true });
    },
  );

  test('announces its address when QEMU asks, as after a migration', async () => {
    const { namespace, vm, id, number } = cards.split;
    const ip = `10.0.${number}.1`;
    const wrong = ['lladdr', '02:00:00:00:00:99', 'nud', 'stale', 'dev', `tap${number}`];
    await namespace.run('ip', 'neighbour', 'replace', ip, ...wrong);
    await vm.qmp('announce-self', { initial: 50, max: 50, rounds: 1, step: 50, interfaces: [id] });
    await eventually(async () => {
      expect(await namespace.run('ip', 'neighbour', 'show', ip)).toContain('52:54:00:00:00:02');
    });
  });
});
