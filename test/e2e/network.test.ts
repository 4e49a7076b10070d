// One image for each processor, on every machine and transport, against the host's own sockets.
import { createHash, randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import {
  boot,
  buildProgram,
  connectTo,
  exchange,
  exchangeDatagram,
  ROOT,
  serve,
  type TestVm,
} from '../support/index.js';

const PROGRAM = `
  import { dial } from 'barenet/guest';
  void import(${JSON.stringify(`${ROOT}images/echo/main.ts`)});

  const conn = await dial('tcp', '10.0.2.2:' + process.env.PORT);
  await conn.write(new TextEncoder().encode('from ' + process.arch));
  conn.closeWrite();
  let answer = '';
  for await (const chunk of conn) answer += new TextDecoder().decode(chunk);
  console.log('The host said:', answer);
  process.on('SIGINT', () => process.exit(42));
`;

const digest = (data: Buffer) => createHash('sha256').update(data).digest('hex');

describe.each([
  { arch: 'x86_64', name: 'x64', boards: ['microvm mmio', 'q35 pci', 'pc pci'] },
  { arch: 'aarch64', name: 'arm64', boards: ['virt mmio', 'virt pci'] },
  { arch: 'riscv64', name: 'riscv64', boards: ['virt mmio', 'virt pci'] },
] as const)('$arch', ({ arch, name, boards }) => {
  let image: string;
  beforeAll(async () => void (image = await buildProgram(PROGRAM, { arch })));

  describe.each([...boards])('on %s', (board) => {
    const [machine, transport] = board.split(' ') as ['virt', 'pci'];
    let vm: TestVm;

    beforeAll(async () => {
      const port = await serve((socket) => {
        socket
          .on('data', (data) => socket.write(String(data).toUpperCase()))
          .on('end', () => socket.end());
      });
      vm = await boot(image, {
        machine,
        transport,
        ports: ['7', '7/udp'],
        env: { PORT: `${port}` },
      });
    });

    test('echoes 8 MB byte for byte, and finishes after a half-close', async () => {
      const data = randomBytes(8 << 20);
      const echo = await exchange(await connectTo(vm.hostPort(7)), data);
      expect([echo.length, digest(echo)]).toEqual([data.length, digest(data)]);
    });

    test('echoes a datagram', async () => {
      const data = randomBytes(1200);
      expect(await exchangeDatagram(data, vm.hostPort(7, 'udp'))).toEqual(data);
    });

    test('dials a server on the host', async () => {
      const [, answer] = await vm.waitFor(/The host said: (.*)\n/);
      expect(answer).toBe(`FROM ${name.toUpperCase()}`);
    });

    test('takes a SIGINT and exits with its own code', async () => {
      vm.interrupt();
      expect(await vm.exited).toBe(42);
    });
  });
});
