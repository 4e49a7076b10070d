// The guest of the HTTP soak: a `node:http` server that also tells how much of its heap is in use.
import { createServer } from 'node:http';
import { kernel } from '../../src/guest/kernel.js';

function heapInUse(): number {
  // Closed connections are cycles, which wait for a collection.
  kernel.collectGarbage();
  return process.memoryUsage().heapUsed;
}

createServer((request, response) => {
  response.setHeader('Content-Type', 'text/plain');
  response.end(request.url === '/heap' ? String(heapInUse()) : 'Hello, world\n');
}).listen(80);
