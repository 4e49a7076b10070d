// A socket's address, as programs see it.
import { formatIp, type Ip } from '../wire/ip-address.js';

export class Addr {
  /** @internal */
  constructor(
    /** 'tcp' or 'udp'. */
    readonly network: string,
    /** @internal */
    readonly raw: Ip,
    readonly port: number,
    /** The interface of a link-local IPv6 address, else ''. */
    readonly zone = '',
  ) {}

  /** '10.0.0.1' or '::1'. */
  get ip(): string {
    return formatIp(this.raw);
  }

  /** '10.0.0.1:80', '[::1]:80' or '[fe80::1%eth0]:80'. */
  toString(): string {
    if (typeof this.raw === 'number') return `${this.ip}:${this.port}`;
    return `[${this.ip}${this.zone && `%${this.zone}`}]:${this.port}`;
  }

  toJSON(): string {
    return this.toString();
  }

  /** @internal A console would otherwise show `raw` in place of `ip`. */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `Addr(${this.network} ${this.toString()})`;
  }
}
