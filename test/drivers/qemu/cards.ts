// Boots the test guest with any number of cards, each on a TAP device of its own.
import { randomBytes } from 'node:crypto';
import { expect } from 'vitest';
import type { NetCounters, NetDescription } from '../../../drivers/index.js';
import { boot, buildFile, exchange, exchangeDatagram, Namespace } from '../../support/index.js';
import type { BootOptions, TestVm } from '../../support/index.js';

export interface Report extends NetDescription {
  counters: NetCounters;
  name: string;
  mtu: number;
  up: boolean;
}

export interface CardOptions {
  /** The value of `-device`, without its id, address and back end. */
  device: string;
  /** More options for the TAP back end. */
  tap?: string;
  mtu?: number;
}

export const buildGuest = (arch: 'x86_64' | 'aarch64' | 'riscv64' = 'x86_64') =>
  buildFile('test/drivers/qemu/guest.ts', { arch });

export class Card {
  constructor(
    readonly vm: TestVm,
    readonly namespace: Namespace,
    readonly number: number,
  ) {}

  get id() {
    return `nic${this.number}`;
  }

  connect(port = 7, family = 4) {
    const address = family === 4 ? `10.0.${this.number}.1` : `fd00:${this.number}::1`;
    return this.namespace.connect(address, port);
  }

  /** Runs one of the guest's commands on this card, over the card `through`. */
  async ask(command = 'report', through: Card = this): Promise<Report> {
    const reply = await exchange(await through.connect(9), `${this.number} ${command}`);
    return JSON.parse(reply.toString());
  }

  async expectStreamEchoed(length: number, family = 4) {
    const data = randomBytes(length);
    expect((await exchange(await this.connect(7, family), data)).equals(data)).toBe(true);
  }

  async expectDatagramEchoed(length: number) {
    const data = randomBytes(length);
    const through = await this.namespace.udp();
    expect(await exchangeDatagram(data, 7, `10.0.${this.number}.1`, through)).toEqual(data);
  }

  /** What QEMU says that the driver accepted, or null if it is too new to be asked. */
  async acceptedFeatures(): Promise<string[] | null> {
    // The query is experimental, and QEMU 11.1 aborts on it.
    const { qemu } = (await this.vm.qmp('query-version')) as { qemu: { major: number } };
    if (qemu.major >= 10) return null;
    const path = `/machine/peripheral/${this.id}`;
    const status = await this.vm
      .qmp('x-query-virtio-status', { path: `${path}/virtio-backend` })
      .catch(() => this.vm.qmp('x-query-virtio-status', { path }));
    const text = JSON.stringify((status as Record<string, object>)['guest-features']);
    const names = [...text.matchAll(/"VIRTIO_(?:NET_|RING_)?F_(\w+):/g)].map((match) => match[1]);
    return names.map((name) => name.replace('IOMMU_PLATFORM', 'ACCESS_PLATFORM'));
  }
}

export async function bootCards(image: string, cards: CardOptions[], options: BootOptions = {}) {
  const namespace = await Namespace.create();
  const qemuArgs = [...(options.qemuArgs ?? [])];
  for (const [index, { device, tap = '', mtu }] of cards.entries()) {
    const n = index + 1;
    const queues = tap.includes('queues=') ? ['multi_queue'] : [];
    const commands = [
      `tuntap add tap${n} mode tap ${queues}`,
      `address add 10.0.${n}.2/24 dev tap${n}`,
      `address add fd00:${n}::2/64 dev tap${n} nodad`,
      `link set tap${n} up mtu ${mtu ?? 1500}`,
      // A guest on a busy host may need more than Linux's three seconds to answer.
      `ntable change name arp_cache dev tap${n} mcast_probes 60`,
      `ntable change name ndisc_cache dev tap${n} mcast_probes 60`,
    ];
    await namespace.run('sh', '-ec', commands.map((words) => `ip ${words}`).join('\n'));
    const rom = device.includes('-pci') ? ',romfile=' : '';
    const mac = `52:54:00:00:00:${n.toString(16).padStart(2, '0')}`;
    qemuArgs.push('-netdev', `tap,id=net${n},ifname=tap${n},script=no,downscript=no${tap}`);
    qemuArgs.push('-device', `${device},id=nic${n},netdev=net${n},mac=${mac}${rom}`);
  }
  const vm = await boot(image, { ...options, namespace, network: false, ip: 'off', qemuArgs });
  await vm.listening(7, 'udp');
  await vm.listening(7);
  return cards.map((_, index) => new Card(vm, namespace, index + 1));
}
