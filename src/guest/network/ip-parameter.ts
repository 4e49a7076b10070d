// The kernel command line's `ip=`, in the syntax of Linux (Documentation/admin-guide/nfs/nfsroot.rst):
//   ip=<address>:<server>:<gateway>:<netmask>:<hostname>:<device>:<autoconf>:<dns0>:<dns1>:<ntp0>
import { parseIp } from '../../../netstack/wire/ip-address.js';
import { BootError } from '../command-line.js';

export interface IpParameter {
  method: 'static' | 'dhcp' | 'off';
  /** With its prefix length, as in '10.0.0.1/24'. Empty unless the method is static. */
  address: string;
  /** These three are empty if not given. */
  gateway: string;
  hostname: string;
  device: string;
  resolvers: string[];
}

const METHODS = new Map<string, IpParameter['method']>([
  ['off', 'off'],
  ['none', 'off'],
  ['static', 'off'],
  ['on', 'dhcp'],
  ['any', 'dhcp'],
  ['dhcp', 'dhcp'],
]);
const FIELDS = 10;

export function malformed(text: string, reason: string): BootError {
  return new BootError(
    `ip=${text} is malformed: ${reason}.\n` +
      'The form is ip=ADDRESS::GATEWAY:NETMASK[:HOSTNAME:DEVICE:off:DNS], as in ' +
      'ip=10.0.0.1::10.0.0.2:255.255.255.0, or else ip=dhcp or ip=off.',
  );
}

export function parseIpParameter(text: string): IpParameter {
  const given = METHODS.has(text) ? ['', '', '', '', '', '', text] : text.split(':');
  if (given.length > FIELDS) throw malformed(text, `it has more than ${FIELDS} fields`);
  const fields = Array.from({ length: FIELDS }, (_, i) => given[i] ?? '');
  const [address, server, gateway, netmask, hostname, device, autoconf, dns0, dns1, ntp] = fields;

  const read = (role: string, field: string): number => {
    const ip = parseIp(field || '0.0.0.0');
    if (typeof ip !== 'number') throw malformed(text, `the ${role} "${field}" is no IPv4 address`);
    return ip;
  };
  const own = read('address', address);
  const firstByte = own >>> 24;
  if (firstByte >= 224 || firstByte === 127)
    throw malformed(text, `no interface can have ${address}`);
  // With no netmask, Linux goes by the address's class.
  const mask = read('netmask', netmask) || -1 << (firstByte < 128 ? 24 : firstByte < 192 ? 16 : 8);
  const prefixLength = Math.clz32(~mask);
  if (prefixLength < 32 && mask << prefixLength !== 0) {
    throw malformed(text, `the netmask ${netmask} has gaps`);
  }
  const router = read('gateway', gateway);
  if (own !== 0 && router === own) throw malformed(text, 'the gateway is the address itself');
  read('server', server);
  read('time server', ntp);
  const method = METHODS.get(autoconf || (text ? 'on' : ''));
  if (!method) throw malformed(text, text ? `the method "${autoconf}" is unknown` : 'it is empty');

  return {
    method: own === 0 ? method : 'static',
    address: own === 0 ? '' : `${address}/${prefixLength}`,
    gateway: router === 0 ? '' : gateway,
    hostname,
    device,
    resolvers: [dns0, dns1].filter((field) => read('name server', field) !== 0),
  };
}
