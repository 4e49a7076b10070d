// Echoes small datagrams through a guest on a plain `-smp 1`, where QEMU before 8.1 drops memory
// barriers and so loses notifications. Then measures what the idle guest costs.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Machine } from '../../../src/host/vm/machine.js';
import { NetworkNamespace } from '../../support/namespace.js';
import type { SoakResult } from './client.js';

export interface SoakOptions {
  readonly ring: 'split' | 'packed';
  readonly datagrams: number;
  readonly idleSeconds: number;
}

const beside = (path: string): string => fileURLToPath(new URL(path, import.meta.url));
export const SOAK_GUEST = beside('guest.ts');
/** The time for the driver's watchdog and the stack's announcements to die down. */
const QUIET_MS = 5000;

/** Rejects at the first stall. `idleCpu` is a fraction of one core, or null if it was not measured. */
export async function soak(
  image: string,
  { ring, datagrams, idleSeconds }: SoakOptions,
): Promise<SoakResult & { idleCpu: number | null }> {
  const namespace = await NetworkNamespace.create();
  let machine: Machine | undefined;
  try {
    await namespace.addTap('tap0', '10.0.0.2/24');
    const packed = ring === 'packed' ? ['-global', 'virtio-net-device.packed=on'] : [];
    const running = (machine = await Machine.launch(image, {
      qemu: [...namespace.prefix, 'qemu-system-x86_64'],
      machine: 'q35',
      tap: 'tap0',
      ip: '10.0.0.1::10.0.0.2:255.255.255.0',
      qemuArgs: ['-smp', '1,maxcpus=1', ...packed],
    }));
    let output = '';
    machine.on('output', (bytes) => (output += bytes.toString()));
    if (!(await machine.until(() => running.hasListened(7, 'udp')))) {
      throw new Error(`The guest exited with ${await machine.exited}:\n${output}`);
    }

    const node = [process.execPath, '--import', beside('../../setup/typescript.js')];
    const result = await namespace.run(...node, beside('client.ts'), '10.0.0.1', `${datagrams}`);
    const idleCpu = idleSeconds > 0 ? await measureIdle(machine.pid, idleSeconds) : null;
    return { ...(JSON.parse(result) as SoakResult), idleCpu };
  } finally {
    await machine?.stop();
    namespace.close();
  }
}

async function measureIdle(pid: number, seconds: number): Promise<number> {
  await setTimeout(QUIET_MS);
  const before = cpuSeconds(pid);
  await setTimeout(seconds * 1000);
  return (cpuSeconds(pid) - before) / seconds;
}

/** The time that all of a process's threads have spent on a core. */
function cpuSeconds(pid: number): number {
  const tasks = `/proc/${pid}/task`;
  const nanoseconds = readdirSync(tasks).map((task) =>
    parseInt(readFileSync(`${tasks}/${task}/schedstat`, 'latin1')),
  );
  return nanoseconds.reduce((sum, time) => sum + time) / 1e9;
}
