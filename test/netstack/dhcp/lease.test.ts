import fc from 'fast-check';
import { expect, test } from 'vitest';
import { leaseOf } from '../../../netstack/dhcp/lease.js';
import { parseReply } from '../../../netstack/wire/dhcp.js';
import { ACK, dhcpNetwork, DISCOVER, ip, LEASE, OFFER, reply, seconds } from './server.js';

const REQUEST = Buffer.alloc(44, Buffer.of(1, 1, 6, 0));
const text = (string) => [...Buffer.from(string, 'latin1')];

function read(message) {
  const parsed = parseReply(message);
  return parsed && leaseOf(parsed.yiaddr, parsed.options);
}
const leaseWith = (options) => read(reply(REQUEST, ACK, { ...LEASE, ...options }));

test('an option continues in the file field and then in the name field', () => {
  const message = reply(REQUEST, ACK, { ...LEASE, 52: [3], 6: ip('10.0.0.51') });
  message.set([6, 4, ...ip('10.0.0.53'), 255], 44);
  message.set([0, 6, 4, ...ip('10.0.0.52'), 255], 108);
  expect(read(message).resolvers).toEqual(['10.0.0.51', '10.0.0.52', '10.0.0.53']);
});

test.each([
  [
    { 119: text('\x03eng\x04corp\x00\x03ops\xc0\x04'), 15: text('x') },
    { search: ['eng.corp', 'ops.corp'] },
  ],
  [{ 15: text('Corp.Example. lan\0') }, { search: ['corp.example', 'lan'] }],
  [{ 15: text('<b>\n') }, { search: [] }],
  [{ 1: undefined }, { address: '10.0.0.50/8' }],
  [{ 1: ip('255.0.255.0') }, { address: '10.0.0.50/8' }],
  [
    { 58: seconds(100), 59: seconds(200) },
    { renewAfter: 100, rebindAfter: 200 },
  ],
  [
    { 58: seconds(990), 59: seconds(2000) },
    { renewAfter: 500, rebindAfter: 875 },
  ],
  [{ 51: seconds(0) }, { duration: 4, renewAfter: 2 }],
  [{ 26: [0, 68] }, { mtu: null }],
  [{ 121: [33, 1, 2, 3] }, { routes: [{ destination: '0.0.0.0/0', gateway: '10.0.0.1' }] }],
  [{ 6: ip('0.0.0.0', '127.0.0.1', '10.0.0.5') }, { resolvers: ['10.0.0.5'] }],
])('options %j give %j', (options, expected) => {
  expect(leaseWith(options)).toMatchObject(expected);
});

const someOptions = fc.dictionary(
  fc.constantFrom('1', '3', '6', '15', '26', '51', '52', '54', '58', '59', '119', '121'),
  fc.oneof(
    fc.array(fc.nat(255), { minLength: 4, maxLength: 4 }),
    fc.array(fc.oneof(fc.nat(32), fc.nat(255)), { maxLength: 40, size: 'max' }),
  ),
);

test('any bytes give no lease or one whose times are in order', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
  const property = fc.property(someOptions, edits, fc.nat(8), (options, edits, cut) => {
    const message = reply(REQUEST, ACK, { ...LEASE, ...options });
    for (const [at, value] of edits) message[at % message.length] = value;
    const lease = read(message.subarray(0, message.length - cut));
    if (lease === null) return true;
    const { renewAfter, rebindAfter, duration } = lease;
    return renewAfter >= 2 && renewAfter <= rebindAfter && rebindAfter <= duration;
  });
  fc.assert(property, { seed: 6, numRuns: 1000 });
});

test('whatever a server grants, closing the client leaves nothing of it', async () => {
  const { clock, stack, server, configuration } = await dhcpNetwork();
  const property = fc.asyncProperty(someOptions, fc.ipV4(), async (options, address) => {
    server.answer = (type, request) => [
      reply(request, type === DISCOVER ? OFFER : ACK, { ...LEASE, ...options }, address),
    ];
    const client = stack.dhcp.start('eth0');
    await clock.advance(10);
    client.close();
    expect(configuration()).toEqual({ addresses: [], routes: [], resolvers: [] });
    expect(stack.links.get('eth0').mtu).toBe(1500);
  });
  await fc.assert(property, { seed: 6, numRuns: 200 });
  expect(stack.stats().counters.dhcpLeases).toBeGreaterThan(50);
});
