// A client for the QEMU Machine Protocol: JSON commands, answered in order, one a line.
import { createInterface } from 'node:readline';
import type { Duplex } from 'node:stream';
import { VmError } from './errors.js';

interface Reply {
  return?: unknown;
  error?: { desc: string };
}

export class Qmp {
  private readonly waiting: ((reply: Reply) => void)[] = [];
  private closed = false;

  constructor(private readonly socket: Duplex) {
    createInterface({ input: socket })
      .on('line', (line) => {
        // The other messages are the greeting and events.
        if (/^\{"(return|error)".*\}$/.test(line))
          this.waiting.shift()?.(JSON.parse(line) as Reply);
      })
      .on('error', () => socket.destroy());
    socket.on('close', () => {
      this.closed = true;
      for (const settle of this.waiting.splice(0)) settle({ error: { desc: 'QEMU has ended' } });
    });
    // If this fails, so does every later command, with a better message.
    this.execute('qmp_capabilities').catch(() => {});
  }

  async execute(command: string, args: object = {}): Promise<unknown> {
    if (this.closed) throw new VmError(`${command}: QEMU has ended`);
    const reply = await new Promise<Reply>((resolve) => {
      this.waiting.push(resolve);
      this.socket.write(`${JSON.stringify({ execute: command, arguments: args })}\n`);
    });
    if (reply.error) throw new VmError(`${command}: ${reply.error.desc}`);
    return reply.return;
  }
}
