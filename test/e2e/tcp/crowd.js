// Many Linux clients of the echo server at 10.0.0.1. Usage: crowd.js idle|short|unfinished COUNT
import { once } from 'node:events';
import { connect } from 'node:net';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';

const [mode, count] = [process.argv[2], Number(process.argv[3])];
const GUEST = { host: '10.0.0.1', port: 7, noDelay: true };

/** Runs `task` for each number below `count`, a few at a time. */
async function each(task) {
  let next = 0;
  const worker = async () => {
    while (next < count) await task(next++);
  };
  await Promise.all(Array.from({ length: 32 }, worker));
}

async function ask(socket, text) {
  socket.write(text);
  const [reply] = await once(socket, 'data');
  if (String(reply) !== text) throw new Error(`'${text}' came back as '${reply}'`);
}

if (mode === 'idle') {
  const sockets = [];
  await each((i) => ask((sockets[i] = connect(GUEST)), `first ${i}`));
  console.log('open');
  await once(process.stdin, 'data');
  await each((i) => ask(sockets[i], `second ${i}`));
  await each((i) => once(sockets[i].end(), 'close'));
  process.stdin.destroy();
} else if (mode === 'short') {
  await each(async (i) => {
    // Each address has fewer ports than there are connections in TIME-WAIT.
    const socket = connect({ ...GUEST, localAddress: `10.0.0.${2 + (i % 8)}` });
    await ask(socket, `only ${i}`);
    await once(socket.end(), 'close');
  });
} else {
  // The test's firewall hides the answers to this address, and a dial that is given up says nothing.
  for (let i = 0; i < count; i++) {
    const socket = connect({ ...GUEST, localAddress: '10.0.0.3', localPort: 2000 + i });
    await turn();
    socket.destroy();
    if (i % 20 === 0) await sleep(5);
  }
}
console.log('done');
