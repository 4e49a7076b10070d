// IP addresses as primitive values, which compare with === and serve as Map keys.

/** An IPv4 address is a signed 32-bit number; an IPv6 address is an unsigned 128-bit bigint. */
export type Ip = number | bigint;

export type Family = 4 | 6;

export const familyOf = (ip: Ip): Family => (typeof ip === 'number' ? 4 : 6);
export const isUnspecified = (ip: Ip): boolean => ip === 0 || ip === 0n;

/** Reads dotted decimal or RFC 4291 text. An IPv4-mapped address comes back as IPv4. */
export function parseIp(text: string): Ip | null {
  if (!text.includes(':')) return parseIp4(text);
  const ip = parseIp6(text);
  return ip !== null && isIpv4Mapped(ip) ? Number(BigInt.asIntN(32, ip)) : ip;
}

function parseIp4(text: string): number | null {
  const parts = text.split('.');
  // A leading zero is refused, since other programs read it as octal.
  const valid = (part: string): boolean => /^(0|[1-9]\d{0,2})$/.test(part) && Number(part) < 256;
  if (parts.length !== 4 || !parts.every(valid)) return null;
  return parts.reduce((ip, part) => (ip << 8) | Number(part), 0);
}

function parseIp6(text: string): bigint | null {
  if (text.includes('.')) {
    const tail = text.lastIndexOf(':') + 1;
    const ip4 = parseIp4(text.slice(tail));
    if (ip4 === null) return null;
    text = `${text.slice(0, tail)}${(ip4 >>> 16).toString(16)}:${(ip4 & 0xffff).toString(16)}`;
  }
  const halves = text.split('::').map((half) => (half === '' ? [] : half.split(':')));
  const missing = 8 - halves.flat().length;
  if (halves.length > 2 || (halves.length === 2 ? missing < 1 : missing !== 0)) return null;
  const groups = [...halves[0], ...Array<string>(missing).fill('0'), ...(halves[1] ?? [])];
  if (!groups.every((group) => /^[0-9a-f]{1,4}$/i.test(group))) return null;
  return BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`);
}

/** Writes dotted decimal, or the canonical text of RFC 5952. */
export function formatIp(ip: Ip): string {
  if (typeof ip === 'number') {
    return `${ip >>> 24}.${(ip >> 16) & 255}.${(ip >> 8) & 255}.${ip & 255}`;
  }
  const groups = Array.from({ length: 8 }, (_, i) => (ip >> BigInt(112 - 16 * i)) & 0xffffn);
  const text = `:${groups.map((group) => group.toString(16)).join(':')}:`;
  const runs = text.match(/:(0:){2,}/g) ?? [];
  const longest = runs.reduce((best, run) => (run.length > best.length ? run : best), '');
  return (longest ? text.replace(longest, '::') : text).replace(/^:(?!:)|(?<!:):$/g, '');
}

/** 255.255.255.255 */
export const LIMITED_BROADCAST = -1;

export const unspecified = (family: Family): Ip => (family === 4 ? 0 : 0n);
export const bitsOf = (ip: Ip): number => (typeof ip === 'number' ? 32 : 128);

export const isMulticast = (ip: Ip): boolean =>
  typeof ip === 'number' ? ip >>> 28 === 0xe : ip >> 120n === 0xffn;

export const isLoopback = (ip: Ip): boolean =>
  typeof ip === 'number' ? ip >>> 24 === 127 : ip === 1n;

/** Whether the address is in fe80::/10, and so means something only together with an interface. */
export const isIpv4Mapped = (ip: bigint): boolean => ip >> 32n === 0xffffn;

export const isLinkLocal = (ip: Ip): boolean => typeof ip === 'bigint' && ip >> 118n === 0x3fan;

export const LINK_SCOPE = 2;

/** How far an IPv6 address reaches, on the scale of multicast scopes (RFC 6724 3.1). */
export function scopeOf(ip: bigint): number {
  if (isMulticast(ip)) return Number((ip >> 112n) & 0xfn);
  if (isLinkLocal(ip) || ip === 1n) return LINK_SCOPE;
  return ip >> 118n === 0x3fbn ? 5 : 14;
}

/** The address with all but its first `prefixLength` bits cleared. */
export function networkOf(ip: Ip, prefixLength: number): Ip {
  if (typeof ip === 'number') return prefixLength === 0 ? 0 : ip & (-1 << (32 - prefixLength));
  const hostBits = BigInt(128 - prefixLength);
  return (ip >> hostBits) << hostBits;
}

export function readIp6(view: DataView, offset: number): bigint {
  return (view.getBigUint64(offset) << 64n) | view.getBigUint64(offset + 8);
}

export function writeIp(view: DataView, offset: number, ip: Ip): void {
  if (typeof ip === 'number') return view.setInt32(offset, ip);
  view.setBigUint64(offset, ip >> 64n);
  view.setBigUint64(offset + 8, ip & 0xffff_ffff_ffff_ffffn);
}
