import { expect, test } from 'vitest';
import { Devices } from '../../../../src/guest/devices/devices.js';
import { frameOf, Rig } from '../../../drivers/fake/rig.js';

/** A kernel whose halts end at once if an interrupt is pending, and else at their deadline. */
function start(rig = new Rig({ transport: 'pci' })) {
  const { machine, device } = rig;
  const halts: number[] = [];
  const devices = new Devices([rig.nic], null, {
    now: () => machine.now(),
    sleep(deadline) {
      if (deadline <= machine.time) return machine.takeInterrupts();
      halts.push(deadline - machine.time);
      device.work();
      const pending = machine.takeInterrupts();
      if (pending === 0) machine.time = deadline;
      return pending;
    },
  });
  return { rig, devices, halts };
}

test('an idle loop halts for ever longer, up to a second', () => {
  const { devices, halts } = start();
  for (let i = 0; i < 12; i++) devices.sleep(Infinity);
  expect(halts.slice(-3).map(Math.round)).toEqual([1000, 1000, 1000]);
});

test('a frame that came just before the halt prevents it', () => {
  const { rig, devices, halts } = start();
  rig.device.arrive(frameOf(60));
  rig.device.work();
  rig.machine.takeInterrupts();
  devices.sleep(Infinity);
  expect([halts, devices.poll(), rig.received.length]).toEqual([[], true, 1]);
});

test('quick traffic is met by spinning, without interrupts, and the spin ends with it', () => {
  const { rig, devices, halts } = start();
  const exchange = () => {
    rig.device.arrive(frameOf(60));
    devices.sleep(Infinity);
    devices.poll();
  };
  exchange();
  const { interrupts } = rig.device;
  rig.machine.meanwhile = () => void rig.device.work();
  for (let i = 0; i < 50; i++) exchange();
  expect([rig.received.length, halts.length, rig.device.interrupts]).toEqual([51, 1, interrupts]);

  devices.sleep(Infinity);
  expect(halts.length).toBe(2);
});

test('a change of the link is seen while frames never let the loop halt', () => {
  const { rig, devices } = start();
  rig.device.arrive(frameOf(60));
  devices.sleep(Infinity);
  rig.device.change({ up: false });
  for (let i = 0; i < 8; i++) devices.sleep(Infinity);
  expect(rig.nic.up).toBe(false);
});

test('draining waits for the last frames, even if their notification was lost', () => {
  const { rig, devices } = start();
  rig.device.losesNotifications = true;
  rig.send(frameOf(60));
  rig.nic.flush();
  rig.device.losesNotifications = false;
  devices.drain();
  expect(rig.device.sent.length).toBe(1);
});
