import fc from 'fast-check';
import { isIP, SocketAddress } from 'node:net';
import { expect, test } from 'vitest';
import {
  formatMac,
  interfaceIdentifier,
  multicastMac,
  parseMac,
} from '../../../netstack/wire/ethernet.js';
import { formatIp, networkOf, parseIp } from '../../../netstack/wire/ip-address.js';

const SEEDED = { seed: 1, numRuns: 2000 };

/** Mostly zeros, since their runs are what is hard about the text. */
const ip6 = fc
  .array(fc.oneof(fc.constant(0), fc.nat(0xffff)), { minLength: 8, maxLength: 8 })
  .map((groups) => groups.map((group) => group.toString(16)).join(':'))
  .filter((text) => !text.startsWith('0:0:0:0:0:'));

test('IPv6 text is canonical, as the C library writes it, and reads back', () => {
  const property = fc.property(ip6, (address) => {
    const ip = parseIp(address)!;
    expect(formatIp(ip)).toBe(new SocketAddress({ address, family: 'ipv6' }).address);
    expect(parseIp(formatIp(ip))).toBe(ip);
  });
  fc.assert(property, SEEDED);
});

test('IPv4 and hardware addresses read back', () => {
  const property = fc.property(
    fc.integer(),
    fc.integer({ min: 0, max: 2 ** 48 - 1 }),
    (ip, mac) => {
      expect([parseIp(formatIp(ip)), parseMac(formatMac(mac))]).toEqual([ip, mac]);
    },
  );
  fc.assert(property, SEEDED);
});

test('text is an address exactly if Node says so', () => {
  const pieces = fc.constantFrom(
    ':',
    '::',
    '.',
    '0',
    '1',
    '01',
    '255',
    '256',
    'fF',
    '12345',
    '1.2.3.4',
    '1:2:3:',
    ' ',
    'g',
  );
  const texts = fc.oneof(
    fc.array(pieces, { maxLength: 8 }).map((list) => list.join('')),
    fc.ipV6(),
    fc.ipV4Extended(),
  );
  fc.assert(
    fc.property(texts, (text) => (parseIp(text) !== null) === (isIP(text) !== 0)),
    SEEDED,
  );
});

test.each([
  ['255.255.255.255', 0, '0.0.0.0'],
  ['255.255.255.255', 1, '128.0.0.0'],
  ['192.0.2.255', 25, '192.0.2.128'],
  ['192.0.2.255', 32, '192.0.2.255'],
  ['ffff::1', 0, '::'],
  ['2001:db8::ffff', 127, '2001:db8::fffe'],
])('%s/%i is in the network %s', (address, length, network) => {
  expect(formatIp(networkOf(parseIp(address)!, length))).toBe(network);
});

test("hardware addresses map as in the RFCs' examples", () => {
  expect(interfaceIdentifier(parseMac('34:56:78:9a:bc:de')!)).toBe(0x3656_78ff_fe9a_bcden);
  expect(formatMac(multicastMac(parseIp('239.255.255.250')!))).toBe('01:00:5e:7f:ff:fa');
});
