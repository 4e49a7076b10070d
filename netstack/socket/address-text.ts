// Reads the two strings that name a socket: a network such as 'tcp4', and 'host:port'.
import { NetError } from '../core/errors.js';
import { familyOf, isUnspecified, parseIp, type Family, type Ip } from '../wire/ip-address.js';
import type { Addr } from './addr.js';
import type { Binding } from './ports.js';

/** A call's arguments, read. */
export interface Target {
  readonly protocol: 'tcp' | 'udp';
  readonly family: Family | null;
  /** The host as it was written, without brackets or zone. It may be ''. */
  readonly host: string;
  /** Null if the host is a name or ''. */
  readonly ip: Ip | null;
  readonly zone: string;
  readonly port: number;
}

const NETWORK = /^(tcp|udp)([46])?$/;
const HOST_AND_PORT = /^(?:\[([^[\]%]*)(?:%([^[\]]+))?\]|([^:[\]%]*)):([^:[\]]*)$/;

/** Throws a `NetError` that says what is wrong with the text. */
export function parseTarget(op: string, network: string, address: Addr | string): Target {
  const text = String(address);
  const invalid = (reason: string): NetError =>
    new NetError(op, 'EINVAL', { subject: `${network} ${text}`, reason });

  const kind = NETWORK.exec(network);
  if (kind === null) throw invalid(`unknown network '${network}'`);
  const parts = HOST_AND_PORT.exec(text);
  if (parts === null) {
    throw invalid(`an address is 'host:port', '[IPv6 address]:port' or ':port'`);
  }
  const [, bracketed, zone = '', host = bracketed, port] = parts;
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65535) {
    throw invalid(`the port is a number from 0 to 65535, not '${port}'`);
  }

  const ip = parseIp(host);
  if (ip === null && /:|^[\d.]+$/.test(host)) throw invalid(`'${host}' is not a valid IP address`);
  if (zone !== '' && typeof ip !== 'bigint') throw invalid('only an IPv6 address has a zone');
  const family = kind[2] === undefined ? null : (Number(kind[2]) as Family);
  if (ip !== null && family !== null && familyOf(ip) !== family) {
    throw invalid(`${host} is not an IPv${family} address`);
  }
  return { protocol: kind[1] as Target['protocol'], family, host, ip, zone, port: Number(port) };
}

/** As in Go, an unspecified address takes every address that the network allows. */
export function bindingOf({ ip, family, port, zone }: Target): Binding {
  if (ip === null || isUnspecified(ip)) return { ip: null, family, port, zone: '' };
  return { ip, family: familyOf(ip), port, zone };
}
