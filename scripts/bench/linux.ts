// Builds the Linux guests from Debian's cloud kernel, and compiles the benchmark's C programs.
import { buildSync } from 'esbuild';
import { execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { say } from '../../src/host/cli/report.js';
import { VmError } from '../../src/host/vm/errors.js';

const KERNEL_PACKAGE = 'linux-image-cloud-amd64';
/** In the order of loading. One that a kernel has built in is not found, and not needed. */
const MODULES = [
  ...['virtio_ring', 'virtio', 'virtio_pci_legacy_dev', 'virtio_pci_modern_dev', 'virtio_pci'],
  ...['rng-core', 'virtio-rng', 'failover', 'net_failover', 'dimlib', 'virtio_net'],
];

export const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

const run = (cwd: string, program: string, ...args: string[]): string =>
  execFileSync(program, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

export function compile(name: string, output: string): string {
  run('.', 'gcc', '-O2', '-Wall', '-Wextra', '-static', '-s', '-o', output, source(`c/${name}.c`));
  return output;
}

export interface LinuxKernel {
  readonly version: string;
  readonly image: string;
  readonly modules: string;
}

/** Downloads and unpacks the kernel once. Nothing is installed on the host. */
export function fetchKernel(cache: string): LinuxKernel {
  const folder = join(cache, 'linux');
  if (!existsSync(folder)) {
    const name = /Depends: (linux-image-\S+)/.exec(
      run('.', 'apt-cache', 'depends', KERNEL_PACKAGE),
    )?.[1];
    if (!name)
      throw new VmError(`apt does not know ${KERNEL_PACKAGE}. On Debian, run apt-get update.`);
    say(`Downloading ${name}`);
    const unpacked = join(cache, `unpacking-${process.pid}`);
    const kept = join(unpacked, 'kept');
    mkdirSync(join(kept, 'modules'), { recursive: true });
    run(unpacked, 'apt-get', 'download', name);
    run(unpacked, 'sh', '-c', 'dpkg-deb -x *.deb .');
    for (const path of readdirSync(unpacked, { recursive: true, encoding: 'utf8' })) {
      const file = basename(path);
      const order = MODULES.indexOf(/^(.+)\.ko(\.xz)?$/.exec(file)?.[1] ?? '');
      if (path.startsWith('boot/vmlinuz')) cpSync(join(unpacked, path), join(kept, file));
      if (order < 0) continue;
      const module = join(kept, 'modules', `${String(order).padStart(2, '0')}-${file}`);
      cpSync(join(unpacked, path), module);
      if (file.endsWith('.xz')) run('.', 'xz', '-d', module);
    }
    renameSync(kept, folder);
    rmSync(unpacked, { recursive: true });
  }
  const [image] = readdirSync(folder).filter((file) => file.startsWith('vmlinuz-'));
  return {
    version: image.replace('vmlinuz-', ''),
    image: join(folder, image),
    modules: join(folder, 'modules'),
  };
}

/** Writes an initramfs. It is not compressed, because emulation makes unpacking slow. */
export function buildInitramfs(kernel: LinuxKernel, runtime: 'c' | 'node', output: string): string {
  const root = `${output}.root`;
  for (const folder of ['proc', 'dev']) mkdirSync(join(root, folder), { recursive: true });
  cpSync(kernel.modules, join(root, 'modules'), { recursive: true });
  compile('init', join(root, 'init'));
  if (runtime === 'c') compile('server', join(root, 'server'));
  else addNode(root);
  const archive = execFileSync('sh', ['-c', 'find . | cpio --quiet -o -H newc'], {
    cwd: root,
    maxBuffer: Infinity,
  });
  writeFileSync(output, archive);
  rmSync(root, { recursive: true });
  return output;
}

function addNode(root: string): void {
  cpSync(process.execPath, join(root, 'node'), { dereference: true });
  for (const library of run('.', 'ldd', process.execPath).match(/\/\S+/g) ?? []) {
    cpSync(library, join(root, library), { dereference: true });
  }
  const entryPoints = [source('programs/node.ts'), source('programs/http.ts')];
  buildSync({ entryPoints, outdir: root, bundle: true, platform: 'node' });
}
