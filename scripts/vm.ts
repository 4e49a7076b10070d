// `npm run vm`: sets up what is missing, boots the demo and says what to try.
// It takes the options of `barenet run`; ports given with -p replace the usual ones.
import { fileURLToPath } from 'node:url';
import { parseRunArguments } from '../src/host/cli/arguments.js';
import { report } from '../src/host/cli/report.js';
import { run } from '../src/host/cli/run.js';
import { Session } from '../src/host/cli/session.js';
import { DEFAULT_ARCH } from '../src/host/vm/accelerator.js';
import type { Machine } from '../src/host/vm/machine.js';
import { ensurePrograms } from './setup/system-programs.js';

const DEMO = fileURLToPath(new URL('../images/demo/main.ts', import.meta.url));
const PORTS = ['8080:80', '7007:7', '7007:7/udp'];

const SERVICES: Record<string, (host: string, port: number) => string> = {
  '80/tcp': (host, port) =>
    row('Status page', `http://${host}:${port}`, `curl http://${host}:${port}/metrics`),
  '7/tcp': (host, port) =>
    row('TCP echo', `${host}:${port}`, `echo hello | nc -w1 ${host} ${port}`),
  '7/udp': (host, port) =>
    row('UDP echo', `${host}:${port}`, `echo hello | nc -w1 -u ${host} ${port}`),
};

const row = (name: string, address: string, command: string): string =>
  `  ${name.padEnd(13)}${address.padEnd(25)}${command}`;

async function announce(machine: Machine): Promise<void> {
  const forwards = await machine.forwards();
  const lines: string[] = [];
  for (const [service, describe] of Object.entries(SERVICES)) {
    const forward = forwards.find(
      ({ guestPort, protocol }) => service === `${guestPort}/${protocol}`,
    );
    if (!forward) continue;
    if (!(await machine.until(() => machine.hasListened(forward.guestPort, forward.protocol))))
      return;
    lines.push(describe(forward.hostAddress, forward.hostPort));
  }
  console.log(`\nThe guest is ready.\n${lines.join('\n')}\nCtrl-C stops it.`);
}

async function main(): Promise<number> {
  const args = parseRunArguments([DEMO, ...process.argv.slice(2)]);
  const ports = args.vm.ports ?? (args.vm.tap === undefined ? PORTS : []);
  await ensurePrograms([`qemu-system-${args.arch ?? DEFAULT_ARCH}`]);
  return run({ ...args, vm: { ...args.vm, ports } }, new Session(announce));
}

process.exitCode = await main().catch(report);
