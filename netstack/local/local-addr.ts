// The address of a local socket: a name inside one stack, which no file stands behind.
import { Addr } from '../socket/addr.js';

/** A stream, connectionless messages, and messages over a connection. */
export type LocalNetwork = 'unix' | 'unixgram' | 'unixpacket';

export function isLocalNetwork(network: string): network is LocalNetwork {
  return network === 'unix' || network === 'unixgram' || network === 'unixpacket';
}

export class LocalAddr extends Addr {
  declare readonly network: LocalNetwork;

  constructor(
    network: LocalNetwork,
    /** '' for a socket that has none. */
    readonly name: string,
  ) {
    super(network, 0, 0);
  }

  override get ip(): string {
    return '';
  }

  override toString(): string {
    return this.name;
  }
}
