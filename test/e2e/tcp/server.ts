// The guest of the tests beside it: echo on ports 7 and 8, and its own figures as JSON on port 9.
import { listen, stack } from 'barenet/guest';
import { kernel } from '../../../src/guest/kernel.js';

async function serve(port, handle) {
  for await (const conn of await listen('tcp', `:${port}`)) {
    const close = () => conn.close();
    handle(conn).then(close, close);
  }
}

void serve(7, async (conn) => {
  const buffer = new Uint8Array(1024);
  for (let n; (n = await conn.read(buffer)) !== null;) await conn.write(buffer.subarray(0, n));
});

void serve(8, async (conn) => {
  for await (const chunk of conn) await conn.write(chunk);
});

void serve(9, (conn) => {
  kernel.collectGarbage();
  const figures = { heap: kernel.heap().used, ...stack.stats(), self: conn.info() };
  return conn.write(new TextEncoder().encode(JSON.stringify(figures)));
});
