// Reads a flattened device tree (Devicetree Specification 0.4, chapter 5). A board has hundreds of
// properties and we want a few, so the walk notes only where nodes are, and the rest is on demand.

const FDT_MAGIC = 0xd00dfeed;
const HEADER_LENGTH = 40;
const OFF_DT_STRUCT = 8;
const OFF_DT_STRINGS = 12;

const FDT_BEGIN_NODE = 1;
const FDT_END_NODE = 2;
const FDT_PROP = 3;
const FDT_NOP = 4;
const FDT_END = 9;

export class DeviceTreeError extends Error {
  constructor(problem: string) {
    super(`the device tree is malformed: ${problem}`);
  }
}

export class DeviceNode {
  /** For each property, the offset of its name among the strings, and the offset of its token. */
  readonly names: number[] = [];
  readonly tokens: number[] = [];

  constructor(
    private readonly tree: DeviceTree,
    readonly parent: DeviceNode | null,
  ) {}

  /** A property as 32-bit cells. */
  cells(name: string): number[] | null {
    const at = this.find(name);
    if (at < 0) return null;
    const { view } = this.tree;
    const cells: number[] = [];
    for (let i = 0, count = view.getUint32(at + 4) >> 2; i < count; i++) {
      cells.push(view.getUint32(at + 12 + 4 * i));
    }
    return cells;
  }

  cell(name: string): number | undefined {
    return this.cells(name)?.[0];
  }

  /** Whether a property that is a list of strings holds this one. */
  lists(name: string, text: string): boolean {
    const at = this.find(name);
    if (at < 0) return false;
    const { bytes, view } = this.tree;
    const end = at + 12 + view.getUint32(at + 4);
    for (let start = at + 12; start < end; start = bytes.indexOf(0, start) + 1 || end) {
      if (this.tree.holds(start, text)) return true;
    }
    return false;
  }

  get enabled(): boolean {
    return this.find('status') < 0 || this.lists('status', 'okay') || this.lists('status', 'ok');
  }

  private find(name: string): number {
    const offsets = this.tree.nameOffsets(name);
    for (let i = 0; i < offsets.length; i++) {
      const index = this.names.indexOf(offsets[i]);
      if (index >= 0) return this.tokens[index];
    }
    return -1;
  }
}

export class DeviceTree {
  readonly view: DataView;
  readonly nodes: DeviceNode[] = [];
  private readonly strings: number;
  private readonly names = new Map<string, number[]>();
  private readonly usedNames = new Set<number>();

  constructor(readonly bytes: Uint8Array) {
    const view = (this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length));
    if (bytes.length < HEADER_LENGTH || view.getUint32(0) !== FDT_MAGIC) {
      throw new DeviceTreeError('its magic number is wrong');
    }
    this.strings = view.getUint32(OFF_DT_STRINGS);
    this.walk(view.getUint32(OFF_DT_STRUCT));
  }

  /** The enabled nodes that are compatible with `model`. */
  compatible(model: string): DeviceNode[] {
    return this.nodes.filter((node) => node.lists('compatible', model) && node.enabled);
  }

  byPhandle(phandle: number): DeviceNode | null {
    return this.nodes.find((node) => node.cell('phandle') === phandle) ?? null;
  }

  /** Whether the string at `at` is `text`. */
  holds(at: number, text: string): boolean {
    const { bytes } = this;
    if (bytes[at + text.length] !== 0) return false;
    for (let i = 0; i < text.length; i++) if (bytes[at + i] !== text.charCodeAt(i)) return false;
    return true;
  }

  /** Where a property's name stands among the strings. It may stand there more than once. */
  nameOffsets(name: string): number[] {
    let offsets = this.names.get(name);
    if (!offsets) {
      offsets = [...this.usedNames].filter((offset) => this.holds(this.strings + offset, name));
      this.names.set(name, offsets);
    }
    return offsets;
  }

  private walk(start: number): void {
    const { bytes, view } = this;
    let node: DeviceNode | null = null;
    for (let at = start; at + 4 <= bytes.length;) {
      const token = view.getUint32(at);
      if (token === FDT_PROP && node && at + 12 <= bytes.length) {
        const name = view.getUint32(at + 8);
        this.usedNames.add(name);
        node.names.push(name);
        node.tokens.push(at);
        at += 12 + Math.ceil(view.getUint32(at + 4) / 4) * 4;
      } else if (token === FDT_BEGIN_NODE) {
        this.nodes.push((node = new DeviceNode(this, node)));
        const nameEnd = bytes.indexOf(0, at + 4);
        at = nameEnd < 0 ? bytes.length : (nameEnd + 4) & ~3;
      } else if (token === FDT_END_NODE && node) {
        node = node.parent;
        at += 4;
      } else if (token === FDT_NOP) {
        at += 4;
      } else if (token === FDT_END) {
        return;
      } else {
        throw new DeviceTreeError(`token ${token} is out of place at offset ${at}`);
      }
    }
    throw new DeviceTreeError('it has no end');
  }
}
