// Tells the runner of each socket that listens, so that it knows when a forwarded port is served.
import type { Addr } from '../../../netstack/socket/addr.js';
import type { Listener, PacketConn } from '../../../netstack/socket/types.js';
import type { Stack } from '../../../netstack/stack.js';
import { reportListening } from '../runner.js';

export function announceSocket(addr: Addr): void {
  const { network, port } = addr;
  if (network === 'tcp' || network === 'udp') reportListening(network, addr.toString(), port);
}

export function announceListening(stack: Stack): void {
  for (const method of ['listen', 'listenPacket'] as const) {
    const open = stack[method] as (...args: unknown[]) => Promise<Listener | PacketConn>;
    async function announcing(...args: unknown[]): Promise<Listener | PacketConn> {
      const socket = await open.apply(stack, args);
      announceSocket('addr' in socket ? socket.addr : socket.localAddr);
      return socket;
    }
    Object.defineProperty(stack, method, { value: announcing, writable: true });
  }
}
