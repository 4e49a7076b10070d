// Walks the buses below a host bridge, depth first. Where no firmware has been before us, the
// same walk numbers the buses and gives the wanted functions their addresses.
import { HEADER_TYPE, PciFunction, VENDOR_ID } from './function.js';
import type { PciHost } from './host.js';
import { AddressAllocator } from './allocator.js';

const NO_VENDOR = 0xffff;
const HEADER_MULTIFUNCTION = 0x80;
const HEADER_BRIDGE = 1;

const PRIMARY_BUS = 0x18;
const SECONDARY_BUS = 0x19;
const SUBORDINATE_BUS = 0x1a;

/** The functions that are `wanted`, in the order of their slots. */
export function scanPci(host: PciHost, wanted: (found: PciFunction) => boolean): PciFunction[] {
  const found: PciFunction[] = [];
  const allocator = host.windows && new AddressAllocator(host.windows);
  const visited = new Set<number>();
  let highestBus = host.firstBus;

  function scanBus(bus: number, parent: PciFunction | null): void {
    if (bus < host.firstBus || bus > host.lastBus || visited.has(bus)) return;
    visited.add(bus);
    for (let slot = 0; slot < 32; slot++) {
      const first = (bus << 8) | (slot << 3);
      if (!(scanFunction(first, parent) & HEADER_MULTIFUNCTION)) continue;
      for (let index = 1; index < 8; index++) scanFunction(first + index, parent);
    }
  }

  /** Returns the header type, or 0 if nothing is there. */
  function scanFunction(target: number, parent: PciFunction | null): number {
    const ids = host.read(target, VENDOR_ID, 4);
    if ((ids & 0xffff) === NO_VENDOR || ids === 0) return 0;
    const device = new PciFunction(host, target, parent, ids & 0xffff, ids >>> 16);
    const header = device.read(HEADER_TYPE, 1);
    if ((header & ~HEADER_MULTIFUNCTION) === HEADER_BRIDGE) {
      scanBridge(device);
    } else if (wanted(device)) {
      allocator?.placeEndpoint(device);
      found.push(device);
    }
    return header;
  }

  function scanBridge(bridge: PciFunction): void {
    if (!allocator) return scanBus(bridge.read(SECONDARY_BUS, 1), bridge);
    if (highestBus === host.lastBus) return;
    const bus = ++highestBus;
    bridge.write(PRIMARY_BUS, 1, bridge.target >> 8);
    bridge.write(SECONDARY_BUS, 1, bus);
    // Until we know how many buses lie behind it, the bridge forwards to all that might.
    bridge.write(SUBORDINATE_BUS, 1, host.lastBus);
    allocator.placeBridge(bridge, () => scanBus(bus, bridge));
    bridge.write(SUBORDINATE_BUS, 1, highestBus);
  }

  scanBus(host.firstBus, null);
  return found;
}
