import type { AddressInfo } from 'node:net';
import { networkInterfaces } from 'node:os';
import { expect, test } from 'vitest';
import { Namespace } from './namespace.js';
import { describeNeeding } from './needs.js';
import { exchange, exchangeDatagram } from './sockets.js';

describeNeeding({ root: true }, 'a network namespace', () => {
  test('holds devices and sockets that the host does not see', async () => {
    const namespace = await Namespace.create();
    await namespace.addTap('inside0', '10.0.0.2/24');
    expect(await namespace.run('ip', '-brief', 'address')).toContain('10.0.0.2/24');
    expect(networkInterfaces()).not.toHaveProperty('inside0');

    const server = await namespace.listen('10.0.0.2');
    server.on('connection', (socket) => {
      socket.write('first ');
      socket.pipe(socket);
    });
    const client = await namespace.connect('10.0.0.2', (server.address() as AddressInfo).port);
    expect(String(await exchange(client, 'second'))).toBe('first second');

    const echo = await namespace.udp('10.0.0.2', 7);
    echo.on('message', (data, from) => echo.send(data, from.port, from.address));
    expect(String(await exchangeDatagram('ping', 7, '10.0.0.2', await namespace.udp()))).toBe(
      'ping',
    );
    await expect(namespace.connect('10.0.0.2', 1)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  });
});
