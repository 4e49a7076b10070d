// Starts a process that cannot outlive this one, however this one ends.
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import type { Duplex } from 'node:stream';

export interface Tethered {
  readonly child: ChildProcessWithoutNullStreams;
  /** Sockets that the process finds on descriptors `FIRST_CHANNEL` and up. */
  readonly channels: readonly Duplex[];
}

interface TetherOptions {
  readonly channelCount?: number;
  readonly cwd?: string;
  readonly env?: NodeJS.ProcessEnv;
}

const TETHER = 3;
export const FIRST_CHANNEL = TETHER + 1;

// No handler runs after SIGKILL, but the system closes our end of the tether. A subshell waits for
// that and kills the command, which has the shell's process id. A line on the tether stands it down.
const WATCHDOG = `(read -r _ <&${TETHER} || kill -KILL $$) >/dev/null 2>&1 & exec "$@" ${TETHER}<&-`;

export function spawnTethered(
  command: readonly string[],
  { channelCount = 0, ...options }: TetherOptions = {},
): Tethered {
  const child = spawn('/bin/sh', ['-c', WATCHDOG, 'sh', ...command], {
    ...options,
    stdio: Array<'pipe'>(FIRST_CHANNEL + channelCount).fill('pipe'),
    // In a group of its own it does not see the terminal's Ctrl-C, which is ours to pass on.
    detached: true,
  }) as ChildProcessWithoutNullStreams;
  const [tether, ...channels] = child.stdio.slice(TETHER) as Duplex[];
  // A write that finds the process gone is no news: its exit says so.
  for (const stream of [child.stdin, tether, ...channels]) stream.on('error', () => {});
  child.once('exit', () => {
    tether.end('\n').resume();
    for (const channel of channels) channel.destroy();
  });
  return { child, channels };
}
