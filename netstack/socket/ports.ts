// Which socket has which local port, for one transport.
import type { Random } from '../core/random.js';
import { familyOf, type Family, type Ip } from '../wire/ip-address.js';

/** The local addresses that a socket takes. */
export interface Binding {
  /** Null takes every address of the family. */
  readonly ip: Ip | null;
  /** Null takes both. */
  readonly family: Family | null;
  /** 0 asks for any free port. */
  readonly port: number;
  /** The interface of a link-local IPv6 address, else ''. */
  readonly zone: string;
}

/** The dynamic range, as wide as Linux's and then up to the last port (RFC 6056 3.2). */
const FIRST_EPHEMERAL_PORT = 32768;
const EPHEMERAL_PORTS = 65536 - FIRST_EPHEMERAL_PORT;

export function accepts(binding: Binding, ip: Ip): boolean {
  if (binding.ip !== null) return binding.ip === ip;
  return binding.family === null || binding.family === familyOf(ip);
}

export function overlap(a: Binding, b: Binding): boolean {
  if (a.ip !== null) return accepts(b, a.ip);
  if (b.ip !== null) return accepts(a, b.ip);
  return a.family === null || b.family === null || a.family === b.family;
}

const NONE: readonly never[] = [];

export class PortTable<Socket extends { readonly binding: Binding }> {
  private readonly ports = new Map<number, readonly Socket[]>();

  constructor(private readonly random: Random) {}

  /** The sockets on a port. The array does not change. */
  at(port: number): readonly Socket[] {
    return this.ports.get(port) ?? NONE;
  }

  /** The socket that takes packets for this address. */
  find(ip: Ip, port: number): Socket | null {
    const sockets = this.ports.get(port) ?? NONE;
    for (let i = 0; i < sockets.length; i++) if (accepts(sockets[i].binding, ip)) return sockets[i];
    return null;
  }

  /** The binding with its port filled in, or null if no such port is free. */
  choose(binding: Binding): Binding | null {
    const free = (port: number): boolean => !this.at(port).some((s) => overlap(s.binding, binding));
    if (binding.port !== 0) return free(binding.port) ? binding : null;
    const port = this.ephemeral(free);
    return port === 0 ? null : { ...binding, port };
  }

  /** A random port that is `usable`, or 0 (RFC 6056 3.3.1). */
  ephemeral(usable: (port: number) => boolean): number {
    const first = this.random.below(EPHEMERAL_PORTS);
    // An odd stride visits every port, and favours none that follows a run of used ones.
    const stride = this.random.below(EPHEMERAL_PORTS) | 1;
    for (let i = 0; i < EPHEMERAL_PORTS; i++) {
      const port = FIRST_EPHEMERAL_PORT + ((first + i * stride) % EPHEMERAL_PORTS);
      if (usable(port)) return port;
    }
    return 0;
  }

  add(socket: Socket): void {
    this.ports.set(socket.binding.port, [...this.at(socket.binding.port), socket]);
  }

  delete(socket: Socket): void {
    const { port } = socket.binding;
    const others = this.at(port).filter((other) => other !== socket);
    if (others.length > 0) this.ports.set(port, others);
    else this.ports.delete(port);
  }

  all(): Socket[] {
    return [...this.ports.values()].flat();
  }
}
