// `stack.addresses`: the IP addresses of each interface.
import { Address } from '../ip/address-table.js';
import type { IpLayer } from '../ip/layer.js';
import {
  familyOf,
  formatIp,
  isLoopback,
  isMulticast,
  isUnspecified,
  LIMITED_BROADCAST,
} from '../wire/ip-address.js';
import { Request, subscribe, type Change } from './request.js';

export interface AddressOptions {
  /** Milliseconds until the address is removed. By default it stays. */
  validLifetime?: number;
  /** Milliseconds until new IPv6 connections avoid it. */
  preferredLifetime?: number;
  /** With false, an IPv6 address can be used at once, and not only after a second or two. */
  detectDuplicates?: boolean;
}

export interface AddressInfo {
  interface: string;
  ip: string;
  prefixLength: number;
  family: 4 | 6;
  /** Only a preferred or deprecated address sends and receives. */
  state: 'tentative' | 'preferred' | 'deprecated' | 'duplicate';
  origin: 'static' | 'dhcp' | 'link-local' | 'slaac';
  /** The milliseconds that are left, or Infinity. */
  validLifetime: number;
  preferredLifetime: number;
}

function describe(address: Address): AddressInfo {
  const { iface, ip, prefixLength, state, origin } = address;
  const now = iface.core.clock.now();
  return {
    interface: iface.name,
    ip: formatIp(ip),
    prefixLength,
    family: familyOf(ip),
    state,
    origin,
    validLifetime: Math.max(0, address.validUntil - now),
    preferredLifetime: Math.max(0, address.preferredUntil - now),
  };
}

export class Addresses {
  /** @internal */
  constructor(private readonly ip: IpLayer) {}

  /** Those of one interface, or of all. */
  list(name?: string): AddressInfo[] {
    const interfaces =
      name === undefined
        ? this.ip.interfaces.all
        : [new Request(this.ip, 'list addresses', name).iface(name)];
    return interfaces.flatMap((iface) => iface.addresses.map(describe));
  }

  /** Adds '10.0.0.1/24' or '2001:db8::1/64', and with it a route to that prefix. */
  add(name: string, address: string, options: AddressOptions = {}): AddressInfo {
    return this.put('add', name, address, options);
  }

  /** Adds the address, or gives one that is there its new prefix length and lifetimes. */
  replace(name: string, address: string, options: AddressOptions = {}): AddressInfo {
    return this.put('replace', name, address, options);
  }

  /** The prefix length may be left out. */
  delete(name: string, address: string): void {
    const request = new Request(this.ip, 'delete address', `${address} on ${name}`);
    const { ip, prefixLength } = request.prefix(address);
    const known = request.iface(name).findAddress(ip);
    if (!known || (address.includes('/') && known.prefixLength !== prefixLength)) {
      throw request.error('EADDRNOTAVAIL', 'the interface has no such address');
    }
    if (isLoopback(ip)) throw request.error('EOPNOTSUPP', 'loopback addresses stay');
    this.ip.addressTable.delete(known);
  }

  /** Reports new and removed addresses, and changes of state. Gives a function that ends it. */
  subscribe(listener: (change: Change<AddressInfo>) => void): () => void {
    return subscribe(this.ip.addressTable.changes, describe, listener);
  }

  /** @internal */
  put(
    verb: 'add' | 'replace',
    name: string,
    text: string,
    options: AddressOptions,
    origin: 'static' | 'dhcp' = 'static',
  ): AddressInfo {
    const table = this.ip.addressTable;
    const request = new Request(this.ip, `${verb} address`, `${text} on ${name}`);
    const iface = request.iface(name);
    const { ip, prefixLength } = request.prefix(text);
    request.onlyKeys(options, ['validLifetime', 'preferredLifetime', 'detectDuplicates']);
    const { validLifetime = Infinity, preferredLifetime = validLifetime } = options;
    if (!(validLifetime > 0 && preferredLifetime >= 0 && preferredLifetime <= validLifetime)) {
      throw request.error(
        'EINVAL',
        'validLifetime is above 0, and preferredLifetime from 0 to that',
      );
    }

    let address = new Address(iface, ip, prefixLength, origin);
    if (isUnspecified(ip) || isMulticast(ip) || isLoopback(ip)) {
      throw request.error(
        'EINVAL',
        'an unspecified, multicast or loopback address cannot be added',
      );
    }
    if (ip === LIMITED_BROADCAST || ip === address.broadcast) {
      throw request.error('EINVAL', 'that is a broadcast address');
    }
    if (typeof ip === 'bigint' && !iface.speaksIpv6) {
      throw request.error(
        'EAFNOSUPPORT',
        'IPv6 is off on this interface, or its MTU is below 1280',
      );
    }

    const known = iface.findAddress(ip);
    if (known && verb === 'add') throw request.error('EEXIST', 'the interface has that address');
    if (known?.assigned && known.prefixLength === prefixLength && known.origin === origin) {
      address = known;
    } else {
      const detects = typeof ip === 'bigint' && !iface.isLoopback && !known?.assigned;
      if (detects && options.detectDuplicates !== false) address.state = 'tentative';
      if (known) table.delete(known);
      table.add(address);
    }
    table.setLifetimes(address, validLifetime, preferredLifetime);
    return describe(address);
  }
}
