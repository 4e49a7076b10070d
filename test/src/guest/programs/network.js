// All cases that use the network. They need only loopback.
import { runCases } from './cases.js';
import client from './http-client.js';
import server from './http-server.js';
import net from './net.js';

await runCases({ ...net, ...server, ...client });
