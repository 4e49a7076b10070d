// Suites that need root or a tool. They skip with the reason in their name, except in CI.
import { accessSync, constants } from 'node:fs';
import { describe, test } from 'vitest';
import { isInstalled } from '../../src/host/vm/system-packages.js';

export interface Needs {
  /** The suite makes network namespaces and TAP devices. */
  root?: boolean;
  commands?: string[];
}

function whatIsLacking({ root = false, commands = [] }: Needs): string | null {
  if (root) {
    if (process.platform !== 'linux') return 'needs Linux for network namespaces';
    if (process.getuid!() !== 0) return 'needs root for network namespaces';
    try {
      accessSync('/dev/net/tun', constants.R_OK | constants.W_OK);
    } catch {
      return 'needs /dev/net/tun';
    }
  }
  const tools = root ? ['ip', 'nsenter', 'unshare', ...commands] : commands;
  const missing = tools.filter((tool) => !isInstalled(tool));
  return missing.length > 0 ? `needs ${missing.join(', ')}` : null;
}

export function describeNeeding(needs: Needs, name: string, body: () => void) {
  const reason = whatIsLacking(needs);
  if (reason === null) return describe(name, body);
  if (process.env.CI) {
    return test(name, () => {
      throw new Error(`This suite ${reason}, and nothing is skipped in CI.`);
    });
  }
  process.stderr.write(`Skipping "${name}": it ${reason}.\n`);
  return describe.skip(`${name} (${reason})`, body);
}
