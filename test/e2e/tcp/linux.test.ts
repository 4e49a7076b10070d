// TCP in a 128 MB guest against the Linux kernel, under loss and under crowds.
import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { beforeAll, expect, test, vi } from 'vitest';
import {
  boot,
  buildFile,
  describeNeeding,
  exchange,
  Namespace,
  TAP_IP,
} from '../../support/index.js';

const CROWD = fileURLToPath(new URL('crowd.js', import.meta.url));
const LONG = 400_000;
const PATIENTLY = { timeout: 60_000, interval: 500 };
let image: string;

/**
 * Linux is on `near`, behind a bridge. A filter on its own device would tell its TCP of each drop,
 * so that it never saw a loss.
 */
async function start() {
  const namespace = await Namespace.create();
  await namespace.addTap('tap0');
  const ip = (command) => namespace.run('ip', ...command.split(' '));
  await ip('link add bridge0 up type bridge');
  await ip('link add near up type veth peer far');
  for (const port of ['tap0', 'far']) await ip(`link set ${port} master bridge0 arp off up`);
  await ip('link set bridge0 arp off');
  for (let i = 2; i < 10; i++) await ip(`address add 10.0.0.${i}/24 dev near`);

  const vm = await boot(image, { namespace, tap: 'tap0', ip: TAP_IP, memory: 128 });
  await vm.listening(9);
  return {
    namespace,
    ip,
    crowd: (mode, count) =>
      namespace.spawn('prlimit', '--nofile=16384', process.execPath, CROWD, mode, String(count)),
    // Closing first leaves the guest with no TIME-WAIT of these connections.
    figures: async () =>
      JSON.parse(String(await exchange(await namespace.connect('10.0.0.1', 9), ''))),
    dropAt: (device, match) =>
      namespace.run(
        'nft',
        `table netdev ${device} { chain in { type filter hook ingress device ${device} priority 0; ${match} drop; }; }`,
      ),
  };
}

describeNeeding({ root: true, commands: ['nft', 'prlimit'] }, 'TCP against Linux', () => {
  beforeAll(async () => {
    image = await buildFile('test/e2e/tcp/server.ts');
  });

  test(
    '20 MB cross intact in each direction with 5% loss each way',
    { timeout: LONG },
    async () => {
      const { namespace, ip, figures, dropAt } = await start();
      await ip('link set near gso_max_segs 1');
      for (const device of ['tap0', 'far']) {
        await dropAt(device, 'meta l4proto tcp numgen random mod 100 < 5');
      }

      const data = randomBytes(20 << 20);
      expect((await exchange(await namespace.connect('10.0.0.1', 8), data)).equals(data)).toBe(
        true,
      );
      expect((await figures()).counters.tcpRetransmits).toBeGreaterThan(100);
      const linux = await namespace.run('nstat', '-asz', 'TcpRetransSegs');
      expect(Number(/TcpRetransSegs +(\d+)/.exec(linux)![1])).toBeGreaterThan(100);
    },
  );

  test('10,000 idle connections each still answer', { timeout: LONG }, async () => {
    const { crowd, figures } = await start();
    const clients = crowd('idle', 10_000);
    await clients.waitFor(/open/);
    const open = await figures();
    expect(open.counters.tcpPassiveOpens).toBeGreaterThan(10_000);
    clients.child.stdin.write('\n');
    await clients.waitFor(/done/);
    expect((await figures()).drops.tcpNoMemory).toBe(0);
  });

  test(
    'after 50,000 short connections the heap is back at its start',
    { timeout: LONG },
    async () => {
      const { crowd, figures } = await start();
      await crowd('short', 100).waitFor(/done/);
      const before = await figures();
      await crowd('short', 50_000).waitFor(/done/);
      await vi.waitFor(async () => {
        const after = await figures();
        expect(after.counters.tcpPassiveOpens).toBeGreaterThan(50_000);
        // Less than one byte for each connection.
        expect(after.heap - before.heap).toBeLessThan(50_000);
      }, PATIENTLY);
    },
  );

  test(
    'a client is served while 20,000 handshakes are left unfinished',
    { timeout: LONG },
    async () => {
      const { namespace, crowd, figures, dropAt } = await start();
      await dropAt('tap0', 'ip daddr 10.0.0.3');
      const before = await figures();
      let flooding = true;
      const flood = (async () => {
        // A SYN that a busy guest's queue lost does not count.
        for (
          let rounds = 0;
          rounds < 20 && (await figures()).counters.tcpCookiesSent < 20_000;
          rounds++
        ) {
          await crowd('unfinished', rounds === 0 ? 21_000 : 5000).waitFor(/done/);
        }
      })().finally(() => (flooding = false));

      for (let i = 0; flooding && i < 2000; i++) {
        const reply = await exchange(await namespace.connect('10.0.0.1', 7), `client ${i}`);
        expect(String(reply)).toBe(`client ${i}`);
        await new Promise((resolve) => setTimeout(resolve, 100));
      }
      await flood;
      const { counters, memory } = await figures();
      expect(counters.tcpCookiesSent).toBeGreaterThanOrEqual(20_000);
      expect(counters.tcpCookiesAccepted).toBeGreaterThan(0);
      expect(memory.used - before.memory.used).toBeLessThan(2 << 20);
    },
  );

  test('Linux agrees to SACK, timestamps and ECN', async () => {
    const { namespace, figures } = await start();
    await namespace.run('sysctl', '-w', 'net.ipv4.tcp_ecn=1');
    expect((await figures()).self).toMatchObject({
      sack: true,
      timestamps: true,
      ecn: true,
      mss: 1448,
    });
  });
});
