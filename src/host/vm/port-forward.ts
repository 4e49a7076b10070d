// Host ports that QEMU's user network forwards to the guest: their syntax, and whether they are free.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, isIPv4 } from 'node:net';
import { VmError } from './errors.js';

export type Protocol = 'tcp' | 'udp';

export interface PortForward {
  readonly protocol: Protocol;
  readonly hostAddress: string;
  /** 0 leaves the choice to the system. */
  readonly hostPort: number;
  readonly guestPort: number;
}

const SYNTAX =
  /^(?:(?:(?<address>[^:]+):)?(?<host>\d+):)?(?<guest>\d+)(?:\/(?<protocol>tcp|udp))?$/i;
const MAX_PORT = 65_535;

export function parsePortForward(spec: string | number): PortForward {
  const refuse = (reason: string): never => {
    throw new VmError(`Cannot forward "${spec}": ${reason}.`);
  };
  const parts: Partial<Record<string, string>> =
    SYNTAX.exec(String(spec).trim())?.groups ??
    refuse('write [[ADDRESS:]HOST:]GUEST[/udp], as in 8080:80 or 7007:7/udp');
  const { address = 'localhost', host = 0, guest, protocol } = parts;
  const forward: PortForward = {
    protocol: protocol?.toLowerCase() === 'udp' ? 'udp' : 'tcp',
    hostAddress: address === 'localhost' ? '127.0.0.1' : address,
    hostPort: Number(host),
    guestPort: Number(guest),
  };
  if (!isIPv4(forward.hostAddress)) refuse(`${address} is not an IPv4 address`);
  if (forward.guestPort < 1 || Math.max(forward.guestPort, forward.hostPort) > MAX_PORT) {
    refuse(`ports run from 1 to ${MAX_PORT}`);
  }
  return forward;
}

/** Throws if a host port cannot be bound. QEMU would fail too, but without saying why. */
export async function checkHostPorts(forwards: readonly PortForward[]): Promise<void> {
  const fixed = new Map<string, PortForward>();
  for (const forward of forwards.filter(({ hostPort }) => hostPort !== 0)) {
    const name = `${portName(forward.hostPort, forward.protocol)} on ${forward.hostAddress}`;
    if (fixed.has(name)) throw new VmError(`${name} is forwarded twice.`);
    fixed.set(name, forward);
  }
  for (const [name, forward] of fixed) {
    await bindAndRelease(forward).catch((error: NodeJS.ErrnoException) => {
      throw new VmError(`${name} ${BIND_FAILURES[error.code ?? ''] ?? `failed: ${error.message}`}`);
    });
  }
}

export function portName(port: number, protocol: Protocol): string {
  return `${protocol.toUpperCase()} port ${port}`;
}

const BIND_FAILURES: Partial<Record<string, string>> = {
  EADDRINUSE: 'is already in use. Stop the program that holds it, or choose another host port.',
  EACCES: 'needs privileges. Choose a host port from 1024 up.',
  EADDRNOTAVAIL: 'cannot be bound: this host has no such address.',
};

async function bindAndRelease({ protocol, hostAddress, hostPort }: PortForward): Promise<void> {
  const socket =
    protocol === 'tcp'
      ? createServer((client) => client.destroy()).listen(hostPort, hostAddress)
      : createSocket('udp4').bind(hostPort, hostAddress);
  try {
    await once(socket, 'listening');
  } finally {
    await new Promise((resolve) => socket.close(() => resolve(null)));
  }
}

/** Reads the forwards, with the ports that the system picked, from QEMU's `info usernet`. */
export function parseUsernet(table: string): PortForward[] {
  const rows = table.matchAll(/(TCP|UDP)\[HOST_FORWARD\] +\d+ +(\S+) +(\d+) +\S+ +(\d+)/g);
  return Array.from(rows, ([, protocol, address, hostPort, guestPort]) => ({
    protocol: protocol === 'UDP' ? 'udp' : 'tcp',
    hostAddress: address === '*' ? '0.0.0.0' : address,
    hostPort: Number(hostPort),
    guestPort: Number(guestPort),
  }));
}
