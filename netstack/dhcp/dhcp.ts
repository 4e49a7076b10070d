// `stack.dhcp`: the DHCP clients of a stack, one for each interface at most.
import { Request } from '../manage/request.js';
import type { Udp } from '../udp/udp.js';
import { isHostName } from '../wire/dns.js';
import { Channel } from './channel.js';
import { DhcpClient } from './client.js';

export interface DhcpOptions {
  /** The name to tell the server, which may enter it in DNS. */
  hostname?: string;
  /** Of the lease's routes. By default 100, 101 and so on, in the order of the interfaces. */
  metric?: number;
}

/** Above 0, so that a route that the program adds wins. */
const FIRST_METRIC = 100;

export class Dhcp {
  private readonly clients = new Map<string, DhcpClient>();

  /** @internal */
  constructor(private readonly udp: Udp) {}

  /** Gets an address for the interface, and keeps it until the client is closed. */
  start(name: string, options: DhcpOptions = {}): DhcpClient {
    const { ip } = this.udp;
    const request = new Request(ip, 'dhcp', name);
    const iface = request.iface(name);
    request.onlyKeys(options, ['hostname', 'metric']);
    const { hostname = '', metric = FIRST_METRIC + ip.interfaces.all.indexOf(iface) - 1 } = options;
    if (iface.isLoopback) throw request.error('EOPNOTSUPP', 'loopback has no DHCP server');
    if (this.clients.has(name)) throw request.error('EEXIST', 'the interface has a client');
    if (hostname !== '' && !isHostName(hostname)) {
      throw request.error('EINVAL', `'${hostname}' is not a valid host name`);
    }
    request.integer('metric', metric, 0, 2 ** 32 - 1);

    const channel = new Channel(this.udp, iface, hostname, () => {
      this.clients.delete(name);
      unsubscribe();
    });
    let { running } = iface;
    const unsubscribe = ip.links.subscribe(({ type, value }) => {
      if (value.name !== name) return;
      if (type === 'delete') return client.stop();
      const wasRunning = running;
      running = value.up && value.carrier;
      if (running && !wasRunning) client.renew();
    });
    const client = new DhcpClient(ip, channel, metric);
    this.clients.set(name, client);
    return client;
  }

  get(name: string): DhcpClient | undefined {
    return this.clients.get(name);
  }

  list(): DhcpClient[] {
    return [...this.clients.values()];
  }
}
