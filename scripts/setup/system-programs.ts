// Installs the programs that a script needs with the system's package manager, saying so first.
import { spawnSync } from 'node:child_process';
import { createInterface } from 'node:readline/promises';
import { say } from '../../src/host/cli/report.js';
import { VmError } from '../../src/host/vm/errors.js';
import {
  installPlan,
  isInstalled,
  missingProgramsMessage,
} from '../../src/host/vm/system-packages.js';

/** At a terminal this asks first. Without the rights it throws, naming the command to run. */
export async function ensurePrograms(programs: readonly string[]): Promise<void> {
  const missing = programs.filter((program) => !isInstalled(program));
  if (missing.length === 0) return;
  const refusal = new VmError(missingProgramsMessage(missing));
  const plan = installPlan(missing);
  const interactive = process.stdin.isTTY && process.stderr.isTTY;
  if (!plan || (plan.usesSudo && !(interactive && isInstalled('sudo')))) throw refusal;

  say(`This needs ${missing.join(', ')}. Installing with:\n  ${plan.text}`);
  if (interactive && !(await confirm('Go ahead? [Y/n] '))) throw refusal;
  for (const [program, ...args] of plan.commands) {
    const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
    spawnSync(program, args, { stdio: 'inherit', env });
  }
  if (!missing.every(isInstalled)) throw refusal;
}

async function confirm(question: string): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('no')));
  const answer = await Promise.race([terminal.question(question), closed]);
  terminal.close();
  return /^(y|yes|)$/i.test(answer.trim());
}
