// Gets QEMU and the kernels ready before the tests start, so that no test's clock runs meanwhile.
import { report, say } from '../../src/host/cli/report.js';
import { ARCHES, ensureKernel } from '../../src/host/image/index.js';
import { ensurePrograms } from './system-programs.js';

try {
  const forNamespaces =
    process.platform === 'linux' && process.getuid?.() === 0 ? ['ip', 'ping', 'curl'] : [];
  await ensurePrograms([...ARCHES.map((arch) => `qemu-system-${arch}`), ...forNamespaces]);
  for (const arch of ARCHES) await ensureKernel(arch, { onProgress: say });
} catch (error) {
  process.exitCode = report(error);
}
