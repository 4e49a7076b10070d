import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BootError, CommandLine } from '../../../../src/guest/command-line.js';
import { parseIpParameter } from '../../../../src/guest/network/ip-parameter.js';

test('every field that Linux takes is read', () => {
  expect(
    parseIpParameter(
      '10.0.0.1:10.0.0.9:10.0.0.2:255.255.252.0:web:eth1:off:10.0.0.53:10.0.0.54:10.0.0.123',
    ),
  ).toEqual({
    method: 'static',
    address: '10.0.0.1/22',
    gateway: '10.0.0.2',
    hostname: 'web',
    device: 'eth1',
    resolvers: ['10.0.0.53', '10.0.0.54'],
  });
});

test.each([
  ['10.1.2.3', { address: '10.1.2.3/8', gateway: '' }],
  ['172.16.0.1', { address: '172.16.0.1/16' }],
  ['192.168.0.1::0.0.0.0', { address: '192.168.0.1/24', gateway: '' }],
  ['10.0.0.1::10.9.9.9:255.255.255.255', { address: '10.0.0.1/32', gateway: '10.9.9.9' }],
  ['dhcp', { method: 'dhcp' }],
  ['::::web:eth1:dhcp', { method: 'dhcp', hostname: 'web', device: 'eth1' }],
  ['none', { method: 'off' }],
])('ip=%s', (text, expected) => {
  expect(parseIpParameter(text)).toMatchObject(expected);
});

test.each([
  ['', 'it is empty'],
  ['10.0.0.1/24', 'the address "10.0.0.1/24" is no IPv4 address'],
  ['dchp', 'the address "dchp"'],
  ['224.0.0.1', 'no interface can have 224.0.0.1'],
  ['10.0.0.1:::24', 'the netmask "24"'],
  ['10.0.0.1:::255.0.255.0', 'has gaps'],
  ['10.0.0.1::10.0.0.1', 'the gateway is the address itself'],
  ['::::::bootp', 'the method "bootp" is unknown'],
  ['10.0.0.1:::::::dns', 'the name server "dns"'],
  ['::::::::::', 'more than 10 fields'],
])('ip=%s is refused with its fault and the right form', (text, fault) => {
  expect(() => parseIpParameter(text)).toThrow(fault);
  expect(() => parseIpParameter(text)).toThrow('ip=10.0.0.1::10.0.0.2:255.255.255.0');
});

test('any text is either read or refused as a fault of the set-up', () => {
  const field = fc.oneof(fc.constant(''), fc.ipV4(), fc.string());
  fc.assert(
    fc.property(fc.array(field, { maxLength: 11 }), (fields) => {
      try {
        return ['static', 'dhcp', 'off'].includes(parseIpParameter(fields.join(':')).method);
      } catch (error) {
        return error instanceof BootError;
      }
    }),
    { seed: 1, numRuns: 2000 },
  );
});

test('on the command line the last value counts, and quotes hold spaces', () => {
  const line = new CommandLine(
    ' ip=a  zip=b note="x ip=c" ip=d barenet.env=A=b=c barenet.env=B%3D%20',
  );
  expect([line.get('ip'), line.get('note'), line.get('none')]).toEqual(['d', 'x ip=c', undefined]);
  expect(line.environment()).toEqual([
    ['A', 'b=c'],
    ['B', ' '],
  ]);
});
