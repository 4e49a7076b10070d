// What the management calls share: reading their arguments, their errors, and subscriptions.
import { NetError, type ErrorCode } from '../core/errors.js';
import type { Changes } from '../ip/changes.js';
import type { Interface } from '../ip/interface.js';
import type { IpLayer } from '../ip/layer.js';
import { isStationMac, parseMac, type Mac } from '../wire/ethernet.js';
import { bitsOf, parseIp, type Ip } from '../wire/ip-address.js';

/** A change to a link, address, route or neighbour, with the entry as it was at that moment. */
export interface Change<T> {
  type: 'add' | 'change' | 'delete';
  value: T;
}

/** One management call. Nothing is changed until all its arguments have been read. */
export class Request {
  constructor(
    private readonly layer: IpLayer,
    private readonly op: string,
    private readonly subject: string,
  ) {
    if (layer.closed) throw this.error('ERR_CLOSED', 'the stack is closed');
    layer.core.wake();
  }

  error(code: ErrorCode, reason?: string): NetError {
    return new NetError(this.op, code, { subject: this.subject, reason });
  }

  iface(name: string): Interface {
    const { interfaces } = this.layer;
    const iface = interfaces.find(name);
    if (iface) return iface;
    const names = interfaces.all.map((other) => other.name).join(', ');
    throw this.error('ENODEV', `there is no interface '${name}'; the stack has ${names}`);
  }

  ip(text: string): Ip {
    const ip = parseIp(String(text));
    if (ip === null) throw this.error('EINVAL', `'${text}' is not a valid IP address`);
    return ip;
  }

  /** Reads an address that may end in '%' and the name of an interface. */
  zonedIp(text: string): [Ip, Interface | null] {
    const at = String(text).indexOf('%');
    if (at < 0) return [this.ip(text), null];
    return [this.ip(text.slice(0, at)), this.iface(text.slice(at + 1))];
  }

  /** Reads '10.0.0.1/24'. An address alone has the longest prefix. */
  prefix(text: string): { ip: Ip; prefixLength: number } {
    const at = String(text).indexOf('/');
    const ip = this.ip(at < 0 ? text : text.slice(0, at));
    const bits = bitsOf(ip);
    if (at < 0) return { ip, prefixLength: bits };
    const length = text.slice(at + 1);
    if (!/^\d{1,3}$/.test(length) || Number(length) > bits) {
      throw this.error(
        'EINVAL',
        `the prefix length is a number from 0 to ${bits}, not '${length}'`,
      );
    }
    return { ip, prefixLength: Number(length) };
  }

  mac(text: string): Mac {
    const mac = parseMac(text);
    if (mac !== null && isStationMac(mac)) return mac;
    throw this.error('EINVAL', `'${text}' is not a unicast MAC address such as 02:00:00:00:00:01`);
  }

  integer(name: string, value: number, low: number, high: number): number {
    if (Number.isInteger(value) && value >= low && value <= high) return value;
    throw this.error('EINVAL', `${name} is a whole number from ${low} to ${high}, not ${value}`);
  }

  /** Refuses a misspelt option, which would otherwise be ignored without a word. */
  onlyKeys(options: object, keys: readonly string[]): void {
    const unknown = Object.keys(options).find((key) => !keys.includes(key));
    if (unknown === undefined) return;
    throw this.error('EINVAL', `unknown option '${unknown}'; the options are ${keys.join(', ')}`);
  }
}

/** The listener runs in a promise job, so that it never finds the stack in the middle of a change. */
export function subscribe<Entry, Info>(
  changes: Changes<Entry>,
  describe: (entry: Entry) => Info,
  listener: (change: Change<Info>) => void,
): () => void {
  let subscribed = true;
  const unwatch = changes.watch((type, entry) => {
    void Promise.resolve({ type, value: describe(entry) }).then((change) => {
      if (subscribed) listener(change);
    });
  });
  return () => {
    subscribed = false;
    unwatch();
  };
}
