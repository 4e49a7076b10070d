// One guest with two cards between two Linux namespaces:
//   near (10.0.0.2, fd00::2) -- eth0 [guest] eth1 -- far (10.1.0.2, fd01::2)
// eth1 cannot offload what it sends, so one direction of each test takes the software path.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import {
  boot,
  buildProgram,
  describeNeeding,
  exchange,
  exchangeDatagram,
  Namespace,
  TAP_IP,
} from '../../support/index.js';

const PROGRAM = `
import { dial, listen, listenPacket, stack } from 'barenet/guest';

stack.addresses.add('eth0', 'fd00::1/64');
stack.addresses.add('eth1', '10.1.0.1/24');
stack.addresses.add('eth1', 'fd01::1/64');

const echo = await listenPacket('udp', ':7');
echo.joinGroup('239.1.2.3', 'eth0');
echo.joinGroup('ff05::123', 'eth0');
void (async () => {
  const buffer = new Uint8Array(65536);
  for (;;) {
    const { n, addr } = await echo.readFrom(buffer);
    await echo.writeTo(buffer.subarray(0, n), addr);
  }
})();

void (async () => {
  for await (const conn of await listen('tcp', ':80')) {
    await conn.read(new Uint8Array(4096));
    await conn.write(Buffer.from('HTTP/1.0 200 OK\\r\\n\\r\\n' + conn.remoteAddr.ip));
    conn.close();
  }
})();

const calls = {
  ping: (host, options) => stack.ping(host, options),
  manage: (table, method, ...args) => stack[table][method](...args),
  join: (group, name) => echo.joinGroup(group, name),
  stats: () => stack.stats(),
  send: (address, text) => echo.writeTo(Buffer.from(text), address),
  async ask(address) {
    const conn = await dial('udp', address);
    await conn.write(new Uint8Array(1));
    return conn.read(new Uint8Array(1)).finally(() => conn.close());
  },
};
for await (const conn of await listen('tcp', ':9000')) {
  const chunks = [];
  for await (const chunk of conn) chunks.push(chunk);
  const [name, ...args] = JSON.parse(Buffer.concat(chunks).toString());
  const result = await (async () => calls[name](...args))().catch((error) => error.code ?? error.stack);
  await conn.write(Buffer.from(JSON.stringify(result ?? null)));
  conn.close();
}
`;

const FAMILIES = [
  {
    family: 4,
    any: '0.0.0.0',
    guest: '10.0.0.1',
    near: '10.0.0.2',
    guestFar: '10.1.0.1',
    far: '10.1.0.2',
    group: '239.1.2.3',
  },
  {
    family: 6,
    any: '::',
    guest: 'fd00::1',
    near: 'fd00::2',
    guestFar: 'fd01::1',
    far: 'fd01::2',
    group: 'ff05::123',
  },
];
const at = (host: string, port: number) =>
  host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
const PATIENTLY = { timeout: 60_000, interval: 200 };

describeNeeding(
  { root: true, commands: ['ping', 'curl', 'bridge'] },
  'a guest between Linux hosts',
  () => {
    let nearSide: Namespace;
    let farSide: Namespace;

    async function call(...request: unknown[]) {
      const socket = await nearSide.connect('10.0.0.1', 9000);
      return JSON.parse(`${await exchange(socket, JSON.stringify(request))}`);
    }
    const ping = (side: Namespace, ...args: string[]) => side.run('ping', '-c1', '-w60', ...args);

    beforeAll(async () => {
      [nearSide, farSide] = [await Namespace.create(), await Namespace.create()];
      await nearSide.addTap('tap0', '10.0.0.2/24', 'fd00::2/64', 'fe80::2/64');
      await nearSide.addTap('tap1');
      const vm = await boot(await buildProgram(PROGRAM), {
        machine: 'q35',
        namespace: nearSide,
        tap: 'tap0',
        ip: TAP_IP,
        qemuArgs: [
          ...['-netdev', 'tap,id=net1,ifname=tap1,script=no,downscript=no'],
          ...[
            '-device',
            'virtio-net-pci,netdev=net1,romfile=,addr=10,csum=off,host_tso4=off,host_tso6=off,host_ecn=off,host_ufo=off',
          ],
        ],
      });
      await vm.listening(9000);

      // QEMU keeps its hold on a TAP device that moves to another namespace.
      await nearSide.run('ip', 'link', 'set', 'tap1', 'netns', `${farSide.pid}`);
      await farSide.run('ip', 'link', 'set', 'tap1', 'up');
      await farSide.run('ip', 'address', 'add', '10.1.0.2/24', 'dev', 'tap1');
      await farSide.run('ip', 'address', 'add', 'fd01::2/64', 'dev', 'tap1', 'nodad');
      for (const { guest, guestFar, near, far } of FAMILIES) {
        await nearSide.run('ip', 'route', 'add', far, 'via', guest);
        await farSide.run('ip', 'route', 'add', near, 'via', guestFar);
      }
      await nearSide.run('ip', 'route', 'add', '224.0.0.0/4', 'dev', 'tap0');
      await vi.waitFor(async () => {
        const addresses = await call('manage', 'addresses', 'list');
        expect(addresses.map(({ state }) => state)).toEqual(Array(8).fill('preferred'));
      }, PATIENTLY);
    });

    describe.each(FAMILIES)('IPv$family', ({ family, any, guest, near, guestFar, far, group }) => {
      test("answers Linux's ping, whole and in fragments, on both cards", async () => {
        for (const size of ['56', '20000']) {
          expect(await ping(nearSide, `-${family}`, '-s', size, guest)).toMatch(/bytes from/);
          expect(await ping(farSide, `-${family}`, '-s', size, guestFar)).toMatch(/bytes from/);
        }
      });

      test('pings Linux, whole and in fragments', async () => {
        for (const size of [56, 20_000]) {
          expect(await call('ping', near, { size, timeout: 60_000 })).toMatchObject({
            from: near,
            ttl: 64,
          });
        }
      });

      test('serves curl', async () => {
        expect(
          await nearSide.run(
            'curl',
            `-${family}`,
            '-sS',
            '--noproxy',
            '*',
            `http://${at(guest, 80)}/`,
          ),
        ).toBe(near);
      });

      test('echoes datagrams up to the largest, on both cards', async () => {
        for (const [side, address] of [
          [nearSide, guest],
          [farSide, guestFar],
        ] as const) {
          const socket = await side.udp(any);
          for (const size of [1, 1400, 3000, 65_507]) {
            const data = randomBytes(size);
            // A slow answer may come twice, and the second is not that to the next datagram.
            await vi.waitFor(async () => {
              expect((await exchangeDatagram(data, 7, address, socket)).equals(data)).toBe(true);
            }, PATIENTLY);
          }
        }
      });

      test('a closed UDP port is refused, in both directions', async () => {
        expect(await call('ask', at(near, 9))).toBe('ECONNREFUSED');
        const script = `exec 3<>/dev/udp/${guest}/9; echo >&3; LC_ALL=C cat <&3`;
        expect((await nearSide.attempt('bash', '-c', script)).stderr).toMatch(/Connection refused/);
      });

      test('receives from a group that it has joined, and sends to one that Linux has', async () => {
        const socket = await nearSide.udp(any);
        expect(`${await exchangeDatagram('to the group', 7, group, socket)}`).toBe('to the group');

        const member = await nearSide.udp(any);
        member.addMembership(group, family === 4 ? near : '::%tap0');
        const arrival = once(member, 'message');
        await call('send', at(group, member.address().port), 'from the guest');
        const [message, { address }] = await arrival;
        expect([`${message}`, address]).toEqual(['from the guest', guest]);
      });

      describe('as a router', () => {
        beforeAll(async () => {
          for (const name of ['eth0', 'eth1'])
            await call('manage', 'links', 'set', name, { forwarding: true });
        });

        async function transfer(size: number) {
          const server = await farSide.listen(far);
          server.on('connection', (socket) => socket.pipe(socket));
          const data = randomBytes(size);
          const socket = await nearSide.connect(far, (server.address() as AddressInfo).port);
          expect((await exchange(socket, data)).equals(data)).toBe(true);
        }

        test('carries a TCP transfer both ways, cutting large frames for the card that cannot', async () => {
          const [, eth0, eth1] = await call('manage', 'links', 'list');
          expect([eth0.offloads.tcp4Segmentation, eth1.offloads.checksum]).toEqual([true, false]);
          await transfer(1 << 20);
          const [, after0, after1] = await call('manage', 'links', 'list');
          expect(after1.packetsOut - eth1.packetsOut).toBeGreaterThan(
            after0.packetsIn - eth0.packetsIn,
          );
        });

        test('tells Linux of a spent hop limit', async () => {
          const { stdout } = await nearSide.attempt('ping', '-c1', '-w60', '-t1', far);
          expect(stdout).toMatch(new RegExp(`From ${guest} .*Time (to live )?exceeded`));
        });

        test('teaches Linux a smaller MTU, and the transfer goes on', async () => {
          await call('manage', 'links', 'set', 'eth1', { mtu: 1300 });
          await transfer(100_000);
          await call('manage', 'links', 'set', 'eth1', { mtu: 1500 });
          expect(await nearSide.run('ip', 'route', 'get', far)).toMatch(/mtu 1300/);
        });
      });
    });

    test('is found by its link-local address, and finds Linux by its own', async () => {
      const addresses = await call('manage', 'addresses', 'list', 'eth0');
      const { ip } = addresses.find(({ origin }) => origin === 'link-local');
      expect(await nearSide.run('curl', '-sS', '--noproxy', '*', `http://[${ip}%25tap0]/`)).toMatch(
        /^fe80::/,
      );
      expect(await call('ping', 'fe80::2%eth0', { timeout: 60_000 })).toMatchObject({
        from: 'fe80::2%eth0',
      });
    });

    test("each side's duplicate detection finds the other's address", async () => {
      // A probe waits only a second for its answer, so on a loaded machine it may take several.
      await vi.waitFor(async () => {
        await call('manage', 'addresses', 'delete', 'eth0', 'fd00::2');
        await call('manage', 'addresses', 'add', 'eth0', 'fd00::2/64');
        await vi.waitFor(async () => {
          expect((await call('manage', 'addresses', 'list', 'eth0')).at(-1).state).toBe(
            'duplicate',
          );
        });
      }, PATIENTLY);
      await vi.waitFor(async () => {
        await nearSide.attempt('ip', 'address', 'delete', 'fd00::1/64', 'dev', 'tap0');
        await nearSide.run('ip', 'address', 'add', 'fd00::1/64', 'dev', 'tap0');
        await vi.waitFor(async () => {
          expect(await nearSide.run('ip', 'address', 'show', 'tap0')).toMatch(
            /fd00::1\/64.*dadfailed/,
          );
        }, 2500);
      }, PATIENTLY);
    });

    test("a Linux bridge learns the guest's groups from its IGMP and MLD reports", async () => {
      await farSide.run('ip', 'link', 'add', 'br0', 'up', 'type', 'bridge', 'mcast_snooping', '1');
      await farSide.run('ip', 'link', 'set', 'tap1', 'master', 'br0');
      for (const { group } of FAMILIES) {
        await call('join', group, 'eth1');
        await vi.waitFor(async () => {
          expect(await farSide.run('bridge', 'mdb', 'show')).toContain(`port tap1 grp ${group}`);
        }, PATIENTLY);
      }
    });

    test('has found nothing malformed in all that Linux sent', async () => {
      const { drops } = await call('stats');
      const faults = Object.entries(drops).filter(
        ([reason, count]) =>
          count && /Malformed|Checksum|Invalid|Bad(Option|Offload)|Overlap/.test(reason),
      );
      expect(faults).toEqual([]);
    });
  },
);
