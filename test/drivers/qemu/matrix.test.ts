// Each machine boots once, with one card for each of its rows, so that they also work side by side.
import { beforeAll, describe, expect, test } from 'vitest';
import type { NetFeature } from '../../../drivers/index.js';
import { describeNeeding, type BootOptions } from '../../support/index.js';
import { bootCards, buildGuest, type Card, type CardOptions, type Report } from './cards.js';

interface Row extends CardOptions {
  /** What the driver should say of the card. */
  is: Partial<Report>;
  /** How its features differ from `DEFAULT_FEATURES`, beyond what `is` implies. */
  without?: NetFeature[];
  with?: NetFeature[];
}

const RECEIVE_OFFLOAD: NetFeature[] = ['GUEST_TSO4', 'GUEST_TSO6', 'GUEST_ECN'];
const SEND_OFFLOAD: NetFeature[] = ['HOST_TSO4', 'HOST_TSO6', 'HOST_ECN'];
const OFFLOADS: NetFeature[] = ['CSUM', 'GUEST_CSUM', ...RECEIVE_OFFLOAD, ...SEND_OFFLOAD];
const CONTROL: NetFeature[] = ['CTRL_VQ', 'CTRL_RX', 'CTRL_MAC_ADDR', 'GUEST_ANNOUNCE'];
const COMMON: NetFeature[] = ['MAC', 'STATUS', 'MRG_RXBUF', 'INDIRECT_DESC', 'EVENT_IDX'];
const DEFAULT_FEATURES = [...OFFLOADS, ...CONTROL, ...COMMON];

function featuresOf({ is, without = [], with: more = [] }: Row) {
  const implied: NetFeature[] = [is.transport!.endsWith('legacy') ? 'ANY_LAYOUT' : 'VERSION_1'];
  if (is.ring === 'packed') implied.push('RING_PACKED');
  return [...DEFAULT_FEATURES, ...implied, ...more].filter((f) => !without.includes(f)).sort();
}

const row = (device: string, is: Partial<Report>, rest: Partial<Row> = {}): Row => ({
  device,
  is: { ring: 'split', interrupts: 'line', mtu: 1500, ...is },
  ...rest,
});
const mmio = (options: string, is: Partial<Report> = {}, rest?: Partial<Row>) =>
  row(`virtio-net-device${options}`, { transport: 'mmio', ...is }, rest);
const pci = (options: string, is: Partial<Report> = {}, rest?: Partial<Row>) =>
  row(
    `virtio-net-pci${options}`,
    { transport: 'pci-transitional', interrupts: 'msi-x', ...is },
    rest,
  );

const LEGACY_MMIO = ['-global', 'virtio-mmio.force-legacy=true'];
const ROOT_PORT = ['-device', 'pcie-root-port,id=root,chassis=1'];
const BRIDGES = [
  ...['-device', 'pci-bridge,id=outer,chassis_nr=2,shpc=off'],
  ...['-device', 'pci-bridge,id=inner,chassis_nr=3,shpc=off,bus=outer,addr=2'],
];
const VIRT_ROWS = [
  mmio('', { name: 'eth0' }),
  mmio(',packed=on', { ring: 'packed', name: 'eth1' }),
  // The root port and the bridge have the slots before this card's.
  pci('', { interrupts: 'line', name: 'eth4' }),
  pci(',bus=root,packed=on', { transport: 'pci', interrupts: 'line', ring: 'packed' }),
  pci(',bus=inner,addr=3,disable-modern=on', { transport: 'pci-legacy', interrupts: 'line' }),
];

type Arch = Parameters<typeof buildGuest>[0];
const MACHINES: [name: string, options: BootOptions & { arch?: Arch }, rows: Row[]][] = [
  [
    'microvm',
    { machine: 'microvm' },
    [
      mmio('', { name: 'eth0' }),
      mmio(',packed=on', { ring: 'packed', name: 'eth1' }),
      mmio(',event_idx=off,indirect_desc=off', {}, { without: ['EVENT_IDX', 'INDIRECT_DESC'] }),
      mmio(
        ',packed=on,event_idx=off,indirect_desc=off',
        { ring: 'packed' },
        { without: ['EVENT_IDX', 'INDIRECT_DESC'] },
      ),
      mmio('', {}, { tap: ',vnet_hdr=off', without: OFFLOADS }),
      mmio(',csum=off', {}, { without: ['CSUM', ...SEND_OFFLOAD] }),
      mmio(',guest_csum=off', {}, { without: ['GUEST_CSUM', ...RECEIVE_OFFLOAD] }),
      mmio(
        ',host_tso4=off,host_tso6=off,guest_tso4=off,guest_tso6=off',
        {},
        { without: [...SEND_OFFLOAD, ...RECEIVE_OFFLOAD] },
      ),
    ],
  ],
  [
    'microvm without ACPI, in 32 MB',
    { machine: 'microvm', memory: 32, qemuArgs: ['-machine', 'acpi=off', ...LEGACY_MMIO] },
    [
      mmio('', { transport: 'mmio-legacy', name: 'eth0' }),
      mmio(
        ',mrg_rxbuf=off,any_layout=off',
        { transport: 'mmio-legacy' },
        { without: ['MRG_RXBUF', 'ANY_LAYOUT', ...RECEIVE_OFFLOAD] },
      ),
    ],
  ],
  [
    'q35 with 8 GB',
    { machine: 'q35', memory: 8192, qemuArgs: ROOT_PORT },
    [
      pci(',disable-legacy=on,vectors=0', { transport: 'pci', interrupts: 'line' }),
      pci(',packed=on,modern-pio-notify=on', { ring: 'packed' }),
      pci(',bus=root,iommu_platform=on', { transport: 'pci' }, { with: ['ACCESS_PLATFORM'] }),
      pci(',mq=on,vectors=10', {}, { tap: ',queues=4' }),
      pci(',host_mtu=9000', { mtu: 9000 }, { mtu: 9000, with: ['MTU'] }),
      pci(
        ',host_mtu=9000,mrg_rxbuf=off',
        { mtu: 9000 },
        { mtu: 9000, with: ['MTU'], without: ['MRG_RXBUF', ...RECEIVE_OFFLOAD] },
      ),
      pci(
        ',speed=25000,duplex=full',
        { speed: 25_000, duplex: 'full' },
        { with: ['SPEED_DUPLEX'] },
      ),
    ],
  ],
  [
    'pc',
    { machine: 'pc', qemuArgs: BRIDGES },
    [
      pci(',disable-modern=on,rx_queue_size=1024', {
        transport: 'pci-legacy',
        receiveQueueSize: 1024,
      }),
      pci(
        ',disable-modern=on,vectors=0,rx_queue_size=512,any_layout=off,indirect_desc=off',
        { transport: 'pci-legacy', interrupts: 'line', receiveQueueSize: 512 },
        { without: ['ANY_LAYOUT', 'INDIRECT_DESC'] },
      ),
      pci(',bus=inner,addr=1,rx_queue_size=1024'),
      pci(',bus=inner,addr=2,vectors=0,packed=on', { interrupts: 'line', ring: 'packed' }),
      pci(',ctrl_vq=off,status=off', {}, { without: [...CONTROL, 'STATUS'] }),
    ],
  ],
  [
    'q35 with BARs above 4 GiB',
    // A BAR too large for the space below 4 GiB makes the firmware move all 64-bit BARs up.
    { machine: 'q35', qemuArgs: ['-device', 'pci-testdev,membar=4G'] },
    [pci(',disable-legacy=on', { transport: 'pci' })],
  ],
  ['virt on aarch64', { arch: 'aarch64', qemuArgs: [...ROOT_PORT, ...BRIDGES] }, VIRT_ROWS],
  ['virt on riscv64', { arch: 'riscv64', qemuArgs: [...ROOT_PORT, ...BRIDGES] }, VIRT_ROWS],
];

const STREAM = 512 * 1024;

const commands = ['x86_64', 'aarch64', 'riscv64'].map((arch) => `qemu-system-${arch}`);
describeNeeding({ root: true, commands }, 'the driver in QEMU', () => {
  let x86Image: string;
  beforeAll(async () => void (x86Image = await buildGuest()));

  describe.each(MACHINES)('on %s', (name, options, rows) => {
    let cards: Card[];
    beforeAll(async () => {
      cards = await bootCards(
        options.arch ? await buildGuest(options.arch) : x86Image,
        rows,
        options,
      );
      return () => cards[0].vm.stop();
    });

    const named = rows.map((row, index) => [row.device + (row.tap ?? ''), row, index] as const);
    test.each(named)('%s negotiates what it should and echoes', async (_, row, index) => {
      const card = cards[index];
      const features = featuresOf(row);
      const accepted = await card.acceptedFeatures();
      if (accepted) expect(accepted.sort()).toEqual(features);
      await card.expectDatagramEchoed(row.is.mtu! - 28);
      await card.expectStreamEchoed(STREAM);
      await card.expectStreamEchoed(STREAM, 6);

      const report = await card.ask();
      expect({ ...report, features: [...report.features].sort() }).toMatchObject({
        ...row.is,
        features,
        counters: { resets: 0, refusedCommands: 0, malformedFrames: 0 },
        used: {
          checksumOut: features.includes('CSUM'),
          checksumIn: features.includes('GUEST_CSUM'),
          segmentationOut: features.includes('HOST_TSO4'),
          segmentationIn: features.includes('GUEST_TSO4'),
        },
      });
      expect(report.counters.interrupts).toBeGreaterThan(0);
    });

    if (!name.includes('above 4 GiB')) return;
    test('the BAR really is up there', async () => {
      const text = JSON.stringify(await cards[0].vm.qmp('query-pci'), (key, value) =>
        value?.qdev_id !== undefined && value.qdev_id !== cards[0].id ? undefined : value,
      );
      const addresses = [...text.matchAll(/"address":(\d+)/g)].map((match) => Number(match[1]));
      expect(Math.max(...addresses)).toBeGreaterThan(2 ** 32);
    });
  });
});
