// What comes before QEMU starts: reading the image, and finding what would make the run fail.
import { access, constants, readFile, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { readImage, type Arch } from '../image/index.js';
import { findAccelerator } from './accelerator.js';
import { describe, VmError } from './errors.js';
import type { VmOptions } from './options.js';
import { checkHostPorts, parsePortForward } from './port-forward.js';
import { qemuCommand } from './qemu-command.js';
import { isInstalled, missingProgramsMessage } from './system-packages.js';

/** The command that boots an image on this host, without the runner's own connections. */
export async function commandFor(image: string, options: VmOptions): Promise<string[]> {
  const arch = await archOf(image);
  return qemuCommand(resolve(image), arch, findAccelerator(arch), options);
}

export async function archOf(image: string): Promise<Arch> {
  try {
    return readImage(await readFile(image)).arch;
  } catch (error) {
    throw new VmError(`Cannot boot ${image}: ${describe(error)}`);
  }
}

/** Throws if this host lacks the program, a device, a port or a folder that the run needs. */
export async function checkHost(program: string, options: VmOptions): Promise<void> {
  if (!isInstalled(program)) {
    throw new VmError(
      options.qemu ? `Cannot run ${program}: no such program.` : missingProgramsMessage([program]),
    );
  }
  // A command of the caller's own may run QEMU in another network namespace.
  if (options.tap !== undefined && !options.qemu) await checkTap(options.tap);
  await checkHostPorts((options.ports ?? []).map(parsePortForward));
  for (const file of [options.pcap, options.profile])
    if (file !== undefined) await checkWritable(file);
}

/** For root, QEMU would make a missing device and leave it down, with the guest cut off. */
async function checkTap(name: string): Promise<void> {
  const devices = await readFile('/proc/net/dev', 'utf8').catch(() => null);
  if (devices === null || devices.split(/\s+/).includes(`${name}:`)) return;
  throw new VmError(
    `There is no network device "${name}". Make it with:\n` +
      `  sudo ip tuntap add ${name} mode tap user "$USER" && sudo ip link set ${name} up`,
  );
}

/** A run is wasted if its results turn out to have nowhere to go. */
async function checkWritable(file: string): Promise<void> {
  try {
    const existing = await stat(file).catch(() => null);
    if (existing?.isDirectory()) throw new Error('it is a folder');
    await access(existing ? file : dirname(file), constants.W_OK);
  } catch (error) {
    throw new VmError(`Cannot write ${file}: ${describe(error)}`);
  }
}
