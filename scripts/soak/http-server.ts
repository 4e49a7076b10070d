// The guest of the HTTP soak: a `node:http` server that also tells how much of its heap is in use.
import { createServer } from 'node:http';

createServer((request, response) => {
  response.setHeader('Content-Type', 'text/plain');
  response.end(request.url === '/heap' ? String(process.memoryUsage().heapUsed) : 'Hello, world\n');
}).listen(80);
