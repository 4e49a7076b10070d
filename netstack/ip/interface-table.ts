// The interfaces of a stack, from their arrival to the release of all that hangs on them.
import type { Link } from '../link/link.js';
import { Loopback } from '../link/loopback.js';
import { Changes } from './changes.js';
import { Interface, type Settings } from './interface.js';
import type { IpLayer } from './layer.js';

export class InterfaceTable {
  readonly changes = new Changes<Interface>();
  readonly loopback: Interface;
  /** The loopback interface is the first. */
  all: readonly Interface[];

  constructor(private readonly ip: IpLayer) {
    this.loopback = new Interface(ip, 'lo', new Loopback(ip.core.clock), true);
    this.loopback.link.attach(this.loopback);
    this.all = [this.loopback];
  }

  find(name: string): Interface | undefined {
    return this.all.find((iface) => iface.name === name);
  }

  add(name: string, link: Link, settings: Partial<Settings>): Interface {
    const iface = new Interface(this.ip, name, link, false);
    Object.assign(iface.settings, settings);
    this.all = [...this.all, iface];
    link.attach(iface);
    iface.autoconfiguration.restart();
    this.ip.invalidate();
    this.changes.emit('add', iface);
    return iface;
  }

  delete(iface: Interface): void {
    const { ip } = this;
    this.all = this.all.filter((other) => other !== iface);
    iface.link.flush();
    iface.link.attach(null);
    iface.settings.up = false;
    for (const address of iface.addresses) ip.addressTable.delete(address);
    ip.routeTable.deleteWhere((route) => route.iface === iface);
    iface.autoconfiguration.stop();
    iface.groups.close();
    iface.neighbours.close();
    ip.invalidate();
    iface.output.resume();
    this.changes.emit('delete', iface);
  }
}
