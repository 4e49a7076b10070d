// Gets QEMU and the kernels ready before the tests start, so that no test's clock runs meanwhile.
import { report, say } from '../../src/host/cli/report.js';
import { ensureArtifact } from '../../src/host/image/artifacts.js';
import { ARCHES } from '../../src/host/image/index.js';
import { ensurePrograms } from './system-programs.js';

try {
  const forNamespaces =
    process.platform === 'linux' && process.getuid?.() === 0 ? ['ip', 'ping', 'curl'] : [];
  await ensurePrograms([...ARCHES.map((arch) => `qemu-system-${arch}`), ...forNamespaces]);
  // All at once, because one large file takes most of each build.
  const artifacts = [...ARCHES, 'compiler'] as const;
  await Promise.all(artifacts.map((artifact) => ensureArtifact(artifact, { onProgress: say })));
} catch (error) {
  process.exitCode = report(error);
}
