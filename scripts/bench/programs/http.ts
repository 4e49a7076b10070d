// One `node:http` server, which barenet and Node both run.
import { createServer } from 'node:http';
import { PORT_REPLY } from './protocol.js';

createServer((_request, response) => {
  response.setHeader('Content-Type', 'text/plain');
  response.end('Hello, world\n');
}).listen(PORT_REPLY, () => console.log('Listening'));
