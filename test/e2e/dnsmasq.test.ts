// A guest with no settings joins a network that a real dnsmasq runs.
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import {
  boot,
  buildProgram,
  describeNeeding,
  exchange,
  Namespace,
  run,
  temporaryFolder,
} from '../support/index.js';

/** Each connection names one of these calls and its argument, and gets the result as JSON. */
const PROGRAM = `
  import { dial, listen, lookupHost, setResolvers, stack } from 'barenet/guest';

  const client = stack.dhcp.get('eth0');
  const pause = () => new Promise((resolve) => setTimeout(resolve, 100));
  const calls = {
    lookupHost,
    setResolvers,
    counters: () => stack.stats().counters,
    resolvers: () => stack.getResolvers(),
    routes: () => stack.routes.list().filter(({ origin }) => origin === 'dhcp'),
    renewal: () => new Promise((resolve) => client.subscribe((lease) => lease && resolve(lease))),
    async slaac() {
      const usable = ({ origin, state }) => origin === 'slaac' && state === 'preferred';
      while (!stack.addresses.list().some(usable)) await pause();
      return stack.addresses.list().find(usable).ip;
    },
    async fetch(address) {
      using conn = await dial('tcp', address);
      for await (const chunk of conn) return [conn.remoteAddr.ip, Buffer.from(chunk).toString()];
    },
  };
  async function answer(conn) {
    const chunks = [];
    for await (const chunk of conn) chunks.push(chunk);
    const [name, argument] = JSON.parse(Buffer.concat(chunks).toString());
    const result = await (async () => calls[name](argument ?? undefined))().catch(({ code }) => code);
    await conn.write(Buffer.from(JSON.stringify(result ?? null)));
    conn.close();
  }
  for await (const conn of await listen('tcp', ':4000')) void answer(conn);
`;

const MANY = Array.from({ length: 50 }, (_, i) => `10.0.0.${100 + i}`);

describeNeeding({ root: true, commands: ['dnsmasq', 'tshark'] }, 'with dnsmasq', () => {
  let namespace, dnsmasq, vm, pcap;

  async function call(name, argument = null, host = '10.0.0.50') {
    const socket = await namespace.connect(host, 4000);
    return JSON.parse(String(await exchange(socket, JSON.stringify([name, argument]))));
  }

  beforeAll(async () => {
    namespace = await Namespace.create();
    await namespace.addTap('tap0', '10.0.0.2/24', '2001:db8::2/64', 'fe80::2/64');
    dnsmasq = namespace.spawn(
      'dnsmasq',
      ...['--no-daemon', '--conf-file=/dev/null', '--no-resolv', '--no-hosts', '--leasefile-ro'],
      ...['--no-ping', '--domain=lan', '--local=/lan/', '--dhcp-range=10.0.0.50,10.0.0.50,1h'],
      '--dhcp-option=option:T1,3',
      '--dhcp-option=option:domain-search,corp.lan,lan',
      '--dhcp-option=option:classless-static-route,172.16.0.0/12,10.0.0.2',
      ...['--enable-ra', '--dhcp-range=2001:db8::,ra-only'],
      '--dhcp-option=option6:dns-server,[2001:db8::2]',
      ...['--host-record=db.lan,10.0.0.2,2001:db8::2', '--cname=www.lan,db.lan'],
      '--host-record=half.lan,10.0.0.2,2001:db8::dead',
      ...MANY.map((ip) => `--host-record=many.lan,${ip}`),
    );
    await dnsmasq.waitFor(/IP range/);
    pcap = join(temporaryFolder(), 'guest.pcap');
    const ip = '::::worker::dhcp';
    vm = await boot(await buildProgram(PROGRAM), { namespace, tap: 'tap0', ip, pcap });
    await vm.listening(4000);
    await vm.waitFor(/by DHCP/);
  });

  test('the guest gets a lease, says so once, and takes its classless routes', async () => {
    expect(vm.output).toContain('eth0 is 10.0.0.50/24 by DHCP from 10.0.0.2, DNS 10.0.0.2\n');
    expect(await call('routes')).toMatchObject([
      { destination: '172.16.0.0/12', gateway: '10.0.0.2' },
    ]);
  });

  test('it renews the lease without starting over', async () => {
    expect(await call('renewal')).toMatchObject({
      address: '10.0.0.50/24',
      duration: 3600,
      renewAfter: 3,
    });
    await dnsmasq.waitFor(/(DHCPACK[^]*){2}/);
    expect(await call('counters')).toMatchObject({ dhcpLeasesLost: 0 });
    expect(vm.output.match(/by DHCP/g)).toHaveLength(1);
  });

  test('it forms an IPv6 address, is reached there, and learns a second name server', async () => {
    const address = await call('slaac');
    expect(address).toMatch(/^2001:db8::/);
    expect(await call('resolvers', null, address)).toEqual({
      servers: ['10.0.0.2:53', '[2001:db8::2]:53'],
      search: ['corp.lan', 'lan'],
    });
  });

  test.each([
    ['db.lan', ['10.0.0.2', '2001:db8::2']],
    ['www', ['10.0.0.2', '2001:db8::2']],
    ['worker.lan', ['10.0.0.50']],
    ['many.lan', MANY],
  ])('it looks up %s', async (name, addresses) => {
    expect((await call('lookupHost', name)).sort()).toEqual(addresses);
  });

  test('the long answer came over TCP, and an unknown name is not found', async () => {
    expect((await call('counters')).dnsTcpQueries).toBeGreaterThan(0);
    expect(await call('lookupHost', 'none.lan.')).toBe('ENOTFOUND');
  });

  test('it dials by name through an IPv6 name server, past an address that is dead', async () => {
    const server = await namespace.listen('::', 5432);
    server.on('connection', (socket) => socket.on('error', () => {}).end('hello'));
    await call('setResolvers', ['2001:db8::2']);
    expect(await call('fetch', 'half:5432')).toEqual(['10.0.0.2', 'hello']);
  });

  test('tshark finds nothing malformed in all that', async () => {
    await vm.stop();
    const fields = ['-T', 'fields', '-e', 'frame.protocols', '-e', '_ws.expert.message'];
    const report = await run(['tshark', '-n', '-r', pcap, ...fields]);
    expect(report).not.toMatch(/malformed|bogus|invalid|illegal/i);
    for (const protocol of ['udp:dhcp', 'ip:udp:dns', 'ipv6:udp:dns', 'tcp:dns', 'icmpv6']) {
      expect(report).toContain(protocol);
    }
  });
});
