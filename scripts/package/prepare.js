// npm runs `prepare` before it packs, when it installs from a git URL, and after a plain install in
// the checkout. Only the first two need dist/, whose kernels take minutes to build.
import { spawnSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { relative } from 'node:path';

const { npm_command: command = '', INIT_CWD: calledFrom = '.' } = process.env;
const calledFromCheckout = !relative('.', realpathSync(calledFrom)).startsWith('..');

if (['pack', 'publish'].includes(command) || !calledFromCheckout) {
  // Standard output is npm's: `npm pack` prints the tarball's name there.
  const { status } = spawnSync('npm', ['run', '--silent', 'build'], { stdio: ['ignore', 2, 2] });
  process.exitCode = status ?? 1;
}
