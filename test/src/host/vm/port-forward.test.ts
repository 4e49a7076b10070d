import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { checkHostPorts, parsePortForward } from '../../../../src/host/vm/port-forward.js';

test.each([
  [80, 'tcp', '127.0.0.1', 0, 80],
  ['8080:80', 'tcp', '127.0.0.1', 8080, 80],
  ['7007:7/udp', 'udp', '127.0.0.1', 7007, 7],
  ['localhost:1:65535/TCP', 'tcp', '127.0.0.1', 1, 65535],
  ['0.0.0.0:8080:80', 'tcp', '0.0.0.0', 8080, 80],
])('%s is read', (spec, protocol, hostAddress, hostPort, guestPort) => {
  expect(parsePortForward(spec)).toEqual({ protocol, hostAddress, hostPort, guestPort });
});

test.each([
  ['', 'as in 8080:80'],
  ['http', 'as in 8080:80'],
  ['80/sctp', 'as in 8080:80'],
  ['8080:80,restrict=on', 'as in 8080:80'],
  ['8080:0', 'from 1 to 65535'],
  ['65536:80', 'from 1 to 65535'],
  ['web:8080:80', 'web is not an IPv4 address'],
])('"%s" is refused', (spec, reason) => {
  expect(() => parsePortForward(spec)).toThrow(reason);
});

test('a UDP port in use is named', async () => {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  const { port } = socket.address();
  await expect(checkHostPorts([parsePortForward(`${port}:7/udp`)])).rejects.toThrow(
    `UDP port ${port} on 127.0.0.1 is already in use`,
  );
  socket.close();
});

test('one host port cannot lead to two guest ports', async () => {
  await expect(checkHostPorts(['8080:80', '8080:81'].map(parsePortForward))).rejects.toThrow(
    'TCP port 8080 on 127.0.0.1 is forwarded twice',
  );
});
