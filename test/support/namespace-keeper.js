// Lives in a network namespace, keeps it alive, and opens sockets there for the test that asks.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, isIPv6, Socket } from 'node:net';

const openers = {
  async connect(options) {
    // Paused, so that no byte is read on this side of the hand-over.
    const socket = new Socket().pause().connect(options);
    await once(socket, 'connect');
    return socket;
  },
  async listen(options) {
    const server = createServer().listen(options);
    await once(server, 'listening');
    return server;
  },
  async udp(options) {
    const type = isIPv6(options.address) ? 'udp6' : 'udp4';
    const socket = createSocket({ type, reuseAddr: true }).bind(options);
    await once(socket, 'listening');
    return socket;
  },
};

process.on('message', async ({ id, kind, options }) => {
  try {
    const handle = await openers[kind](options);
    // Node closes our copy of a connection by itself, but not of the other kinds.
    process.send({ id }, handle, () => kind === 'connect' || handle.close());
  } catch ({ message, code }) {
    process.send({ id, error: { message, code } });
  }
});
process.on('disconnect', () => process.exit());
console.log('inside');
