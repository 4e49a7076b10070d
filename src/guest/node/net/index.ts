// `node:net`.
import { callable } from '../callable.js';
import { missing } from '../unsupported.js';
import { isIP } from './address.js';
import { Server } from './server.js';
import { readTarget, Socket, type ConnectOptions } from './socket.js';

const connect = (...args: unknown[]): Socket =>
  new Socket(readTarget<ConnectOptions>(args)).connect(...args);

export default {
  ...missing('net', 'BlockList SocketAddress setDefaultAutoSelectFamily'),
  Server: callable(Server),
  Socket: callable(Socket),
  Stream: Socket,
  connect,
  createConnection: connect,
  createServer: (...args: ConstructorParameters<typeof Server>): Server => new Server(...args),
  getDefaultAutoSelectFamily: (): boolean => true,
  isIP,
  isIPv4: (text: unknown): boolean => isIP(text) === 4,
  isIPv6: (text: unknown): boolean => isIP(text) === 6,
};
