// Sends one ICMP or ICMPv6 echo request, and waits for its reply.
import { NetError, type ErrorCode } from '../core/errors.js';
import { viewOf } from '../wire/bytes.js';
import { ECHO_REQUEST, ICMP_CHECKSUM, ICMP_HEADER } from '../wire/icmp.js';
import { familyOf, formatIp, parseIp, type Ip } from '../wire/ip-address.js';
import { MAX_UDP4_DATA, MAX_UDP6_DATA } from '../wire/udp.js';
import { ICMP_PROTOCOL } from './icmp.js';
import type { IpLayer } from './layer.js';

export interface PingOptions {
  /** The bytes of data. 56 by default. */
  size?: number;
  /** Milliseconds until ETIMEDOUT. 5,000 by default. */
  timeout?: number;
  /** The request's time to live or hop limit. */
  ttl?: number;
  signal?: AbortSignal;
}

export interface PingReply {
  /** The address that answered. */
  from: string;
  /** The round trip in milliseconds. */
  time: number;
  /** What was left of the reply's time to live or hop limit. */
  ttl: number;
}

/** Takes text that `lookupHost` gave: an address, perhaps with a zone. */
export function pingAddress(ip: IpLayer, text: string, options: PingOptions): Promise<PingReply> {
  const [address, zone = ''] = text.split('%');
  return ping(ip, parseIp(address) as Ip, zone, options);
}

/** Fails with the code of an ICMP error if one comes instead. */
export function ping(
  ip: IpLayer,
  destination: Ip,
  zone: string,
  options: PingOptions = {},
): Promise<PingReply> {
  const { core, icmp } = ip;
  const { size = 56, timeout = 5000, ttl, signal } = options;
  const family = familyOf(destination);
  const error = (code: ErrorCode, reason?: string, cause?: unknown): NetError =>
    new NetError('ping', code, { subject: hostText(destination, zone), reason, cause });
  const check = (name: string, value: number, low: number, high: number): void => {
    if (Number.isInteger(value) && value >= low && value <= high) return;
    throw error('EINVAL', `${name} is a whole number from ${low} to ${high}, not ${value}`);
  };

  return new Promise((resolve, reject) => {
    // The headers of ICMP and UDP are of one size.
    check('size', size, 0, family === 4 ? MAX_UDP4_DATA : MAX_UDP6_DATA);
    if (ttl !== undefined) check('ttl', ttl, 1, 255);
    if (!(timeout > 0)) throw error('EINVAL', `timeout is a time above 0, not ${timeout}`);
    if (ip.closed) throw error('ERR_CLOSED');
    if (signal?.aborted) throw error('ECANCELED', undefined, signal.reason);
    core.wake();
    const path = ip.openPath(ICMP_PROTOCOL[family], null, destination, zone, ttl);
    if (typeof path === 'string') throw error(path);

    let id: number;
    do id = core.random.int32();
    while (icmp.echoes.has(id));
    const request = new Uint8Array(ICMP_HEADER + size);
    request[0] = ECHO_REQUEST[family];
    viewOf(request).setInt32(4, id);
    fillPattern(request.subarray(ICMP_HEADER));

    const end = (outcome: PingReply | NetError): void => {
      core.wake();
      core.holds--;
      timer.cancel();
      icmp.echoes.delete(id);
      signal?.removeEventListener('abort', abort);
      if (outcome instanceof NetError) reject(outcome);
      else resolve(outcome);
    };
    const abort = (): void => end(error('ECANCELED', undefined, signal?.reason));
    const timer = core.timer(() => end(error('ETIMEDOUT', `no reply in ${timeout} ms`)));
    const sentAt = core.clock.now();
    timer.set(sentAt + timeout);
    signal?.addEventListener('abort', abort);
    core.holds++;

    icmp.echoes.set(id, {
      reply({ source, zone, length, hopLimit }) {
        const expected = source === destination || !ip.isUnicast(destination);
        if (!expected || length !== request.length) return core.drop('icmpIgnored');
        end({ from: hostText(source, zone), time: core.clock.now() - sentAt, ttl: hopLimit });
      },
      fail({ remoteIp, code, mtu }) {
        if (remoteIp !== destination) return;
        if (code === 'EMSGSIZE') path.lowerMtu(mtu);
        end(error(code));
      },
      close: () => end(error('ERR_CLOSED')),
    });
    path.sendMessage(request, ICMP_CHECKSUM);
  });
}

const hostText = (ip: Ip, zone: string): string => `${formatIp(ip)}${zone && `%${zone}`}`;

/** Counts from 0 to 255, over and over. */
function fillPattern(data: Uint8Array): void {
  for (let i = 0; i < Math.min(data.length, 256); i++) data[i] = i;
  for (let filled = 256; filled < data.length; filled *= 2) data.copyWithin(filled, 0, filled);
}
