// Addresses and errors, between the stack's forms and Node's.
import { NetError } from '../../../../netstack/core/errors.js';
import { parseIp } from '../../../../netstack/wire/ip-address.js';
import { coded, systemError } from '../errors.js';

export interface AddressInfo {
  address: string;
  family: 'IPv4' | 'IPv6';
  port: number;
}

export function isIP(text: unknown): 0 | 4 | 6 {
  if (typeof text !== 'string') return 0;
  if (text.includes(':')) return parseIp(text.replace(/%[\w.:-]+$/, '')) === null ? 0 : 6;
  return parseIp(text) === null ? 0 : 4;
}

export function checkPort(port: unknown, allowZero = true): number {
  const isGiven = typeof port === 'number' || (typeof port === 'string' && port.trim() !== '');
  const number = isGiven ? Number(port) : NaN;
  if (Number.isInteger(number) && number >= (allowZero ? 0 : 1) && number <= 0xffff) return number;
  const message = `Port should be ${allowZero ? '>=' : '>'} 0 and < 65536. Received ${String(port)}.`;
  throw coded('ERR_SOCKET_BAD_PORT', message, RangeError);
}

export const joinHostPort = (host: string, port: number): string =>
  host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;

/** A socket that takes both families shows IPv4 addresses as mapped ones, as it would on Linux. */
export function addressInfo(
  addr: { ip: string; port: number; zone: string },
  mapped = false,
): AddressInfo {
  const { ip, port, zone } = addr;
  if (ip.includes(':')) return { address: zone ? `${ip}%${zone}` : ip, family: 'IPv6', port };
  if (!mapped) return { address: ip, family: 'IPv4', port };
  return { address: ip === '0.0.0.0' ? '::' : `::ffff:${ip}`, family: 'IPv6', port };
}

/** Rewords an error of the stack as Node words that of a system call. Others pass unchanged. */
export function fromStack(error: unknown, syscall: string, address?: string, port?: number): Error {
  if (!(error instanceof NetError)) return error as Error;
  if (error.op === 'lookup') return lookupError(error, 'getaddrinfo', address ?? '');
  const code = error.code === 'ERR_CLOSED' ? 'ECANCELED' : error.code;
  const reason = syscall === 'listen' ? `: ${error.message.split(': ').at(-1)}` : '';
  const where = [address, port || undefined].filter((part) => part !== undefined).join(':');
  const fields = address === undefined ? {} : { address, ...(port && { port }) };
  return systemError(code, syscall, `${syscall} ${code}${reason} ${where}`.trimEnd(), fields);
}

export function lookupError(cause: NetError, syscall: string, hostname: string): Error {
  const code = cause.code === 'ENOTFOUND' ? 'ENOTFOUND' : 'EAI_AGAIN';
  const error = systemError(code, syscall, `${syscall} ${code} ${hostname}`, { hostname });
  return Object.defineProperty(error, 'cause', {
    value: cause,
    writable: true,
    configurable: true,
  });
}
