// A fake PCI hierarchy. An access gets through only if BARs, bridge windows, bus numbers and
// Command registers all allow it.
import { must, type FakeMachine, type Handler, type Space } from './machine.js';

export interface Bar {
  kind: 'io' | 'memory32' | 'memory64';
  size: number;
  handler: Handler;
}

export class FakeFunction {
  readonly config = Buffer.alloc(256);
  readonly bars: (Bar | undefined)[] = [];
  /** For a bridge, what is behind it, by slot << 3 | function. */
  children: Map<number, FakeFunction> | null = null;
  parent: FakeFunction | null = null;
  private lastCapability = 0x33;
  private nextCapability = 0x40;

  constructor(vendor: number, device: number) {
    this.config.writeUInt16LE(vendor, 0);
    this.config.writeUInt16LE(device, 2);
  }

  static bridge(children: [number, FakeFunction][]) {
    const bridge = new FakeFunction(0x1b36, 0x0001);
    bridge.config[0x0e] = 1;
    bridge.children = new Map(children);
    for (const [, child] of children) child.parent = bridge;
    return bridge;
  }

  get command() {
    return this.config.readUInt16LE(4);
  }

  get mayMaster(): boolean {
    return (this.command & 4) !== 0 && (this.parent?.mayMaster ?? true);
  }

  addBar(index: number, bar: Bar, address = 0) {
    this.bars[index] = bar;
    this.write(0x10 + 4 * index, 4, address % 2 ** 32);
    if (bar.kind === 'memory64') this.write(0x14 + 4 * index, 4, Math.floor(address / 2 ** 32));
  }

  /** Returns its offset. `body` follows the id and the link. */
  addCapability(id: number, body: Uint8Array) {
    const at = this.nextCapability;
    this.config[6] |= 0x10;
    this.config[this.lastCapability + 1] = at;
    this.config.set([id, 0, ...body], at);
    this.lastCapability = at;
    this.nextCapability += Math.ceil((2 + body.length) / 4) * 4;
    return at;
  }

  write(offset: number, width: number, value: number) {
    const index = (offset - 0x10) / 4;
    if (index >= 0 && index < (this.children ? 2 : 6)) {
      const bar = this.bars[index];
      must(value !== 0xffffffff || (this.command & 3) === 0, 'stop decoding while it sizes a BAR');
      const flags = { io: 1, memory32: 0, memory64: 0xc };
      if (bar) value = ((value & -bar.size) | flags[bar.kind]) >>> 0;
      else if (this.bars[index - 1]?.kind !== 'memory64') value = 0;
    }
    this.config.writeUIntLE(value, offset, width);
  }

  barAddress(index: number) {
    const high =
      this.bars[index]!.kind === 'memory64' ? this.config.readUInt32LE(0x14 + 4 * index) : 0;
    return high * 2 ** 32 + ((this.config.readUInt32LE(0x10 + 4 * index) & ~0xf) >>> 0);
  }

  /** Everyone here or behind here who answers at a bus address. */
  claim(space: Space, address: number): [Handler, number][] {
    if (!(this.command & (space === 'io' ? 1 : 2))) return [];
    const own = this.bars.flatMap((bar, index): [Handler, number][] => {
      if (!bar || (bar.kind === 'io') !== (space === 'io')) return [];
      const offset = address - this.barAddress(index);
      return offset >= 0 && offset < bar.size ? [[bar.handler, offset]] : [];
    });
    if (!this.children || !this.forwards(space, address)) return own;
    return [...own, ...[...this.children.values()].flatMap((child) => child.claim(space, address))];
  }

  private forwards(space: Space, address: number) {
    const { config } = this;
    const [base, limit, unit] =
      space === 'io'
        ? [config[0x1c] >> 4, config[0x1d] >> 4, 0x1000]
        : [config.readUInt16LE(0x20) >> 4, config.readUInt16LE(0x22) >> 4, 0x100000];
    return address >= base * unit && address < (limit + 1) * unit;
  }
}

export class FakePciBus {
  readonly root = new Map<number, FakeFunction>();

  constructor(private readonly machine: FakeMachine) {}

  /** Answers as a PC does: ports 0xcf8 and 0xcfc, and bus addresses that are the processor's. */
  asPc() {
    let selected = 0;
    const config = (offset: number) => [(selected >> 8) & 0xffff, (selected & 0xfc) + offset - 4];
    const ports: Handler = {
      read: (offset, width) => (offset === 0 ? selected : this.read(config(offset), width)),
      write: (offset, width, value) =>
        offset === 0 ? (selected = value) : this.write(config(offset), width, value),
    };
    this.machine.decoders.push((space, at) =>
      space === 'io' && at >= 0xcf8 && at < 0xd00 ? [ports, at - 0xcf8] : this.claim(space, at),
    );
    return this;
  }

  /** Answers as a board does: ECAM, and two windows at other addresses than the bus has. */
  asBoard() {
    const address = 0x40_1000_0000;
    const windows = [
      { space: 'io', busAddress: 0, address: 0x3eff_0000, length: 0x10000 },
      { space: 'memory', busAddress: 0x1000_0000, address: 0x2_0000_0000, length: 0x1000_0000 },
    ] as const;
    const ecam: Handler = {
      read: (offset, width) => this.read([offset >> 12, offset & 0xfff], width),
      write: (offset, width, value) => this.write([offset >> 12, offset & 0xfff], width, value),
    };
    this.machine.decoders.push((space, at) => {
      must(space === 'memory', 'use no ports on a board');
      if (at >= address && at < address + (16 << 20)) return [ecam, at - address];
      const window = windows.find((w) => at >= w.address && at < w.address + w.length);
      return window ? this.claim(window.space, at - window.address + window.busAddress) : null;
    });
    return { address, windows, firstBus: 0, lastBus: 15 };
  }

  private claim(space: Space, address: number) {
    const claims = [...this.root.values()].flatMap((entry) => entry.claim(space, address));
    must(claims.length <= 1, 'give no two BARs the same address');
    return claims[0] ?? null;
  }

  private read([target, offset]: number[], width: number) {
    return find(this.root, 0, target)?.config.readUIntLE(offset, width) ?? 256 ** width - 1;
  }

  private write([target, offset]: number[], width: number, value: number) {
    find(this.root, 0, target)!.write(offset, width, value);
  }
}

function find(bus: Map<number, FakeFunction>, number: number, target: number): FakeFunction | null {
  const wanted = target >> 8;
  if (wanted === number) return bus.get(target & 0xff) ?? null;
  for (const { children, config } of bus.values()) {
    if (children && wanted >= config[0x19] && wanted <= config[0x1a]) {
      return find(children, config[0x19], target);
    }
  }
  return null;
}
