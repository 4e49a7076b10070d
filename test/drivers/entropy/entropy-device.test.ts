import { expect, test } from 'vitest';
import { EntropyDevice, NetDevice, type TransportKind } from '../../../drivers/index.js';
import { FakeDevice } from '../fake/device.js';
import { Breach, FakeMachine, must } from '../fake/machine.js';
import { WRITE } from '../fake/ring.js';
import { connect, TRANSPORTS } from '../fake/rig.js';

/** Counts up, at most 1,000 bytes at a time. */
class FakeEntropy extends FakeDevice {
  claim: number | null = null;
  private counter = 0;

  constructor() {
    super(new FakeMachine(), 4, new Set(['EVENT_IDX', 'RING_PACKED']), [8]);
    this.machine.meanwhile = () => {
      this.machine.time += 1;
      const ring = this.rings[0];
      const chain = ring?.awake && ring.pop();
      if (!chain) return;
      const [{ address, length, flags }] = chain.descriptors;
      must(flags & WRITE, 'give an entropy device only writable buffers');
      const bytes = this.machine.dma(address, Math.min(length, 1000));
      for (let i = 0; i < bytes.length; i++) bytes[i] = this.counter++;
      this.use(0, [[chain, this.claim ?? bytes.length]]);
      ring.doze();
    };
  }

  readConfig(): never {
    throw new Breach('An entropy device has no configuration.');
  }
}

function start(transport: TransportKind = 'mmio') {
  const device = new FakeEntropy();
  return { device, entropy: new EntropyDevice(connect(device, transport)) };
}

test.each(TRANSPORTS)('fills any length from short answers on %s, with no interrupt', (kind) => {
  const { device, entropy } = start(kind);
  const bytes = new Uint8Array(10_001);
  entropy.fill(bytes);
  expect(bytes.every((byte, i) => byte === (i & 0xff))).toBe(true);
  expect(device.interrupts).toBe(0);
});

test.each([0, 17])('refuses an answer of %i bytes to a request for 16, then recovers', (claim) => {
  const { device, entropy } = start();
  const bytes = new Uint8Array(16);
  device.claim = claim;
  expect(() => entropy.fill(bytes)).toThrow(`says it wrote ${claim} bytes to a buffer of 16`);
  expect(bytes.some(Boolean)).toBe(false);
  device.claim = null;
  entropy.fill(bytes);
  expect(bytes[0]).toBe(16);
});

test('gives up on a device that stays silent', () => {
  const { device, entropy } = start();
  device.losesNotifications = true;
  expect(() => entropy.fill(new Uint8Array(1))).toThrow(/gave no entropy within 10000 ms/);
});

test('is not taken for a network card', () => {
  expect(() => new NetDevice(connect(new FakeEntropy(), 'pci'))).toThrow(/is not a network card/);
});
