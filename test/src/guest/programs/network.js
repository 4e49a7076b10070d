// All cases that use the network. They need only loopback.
import { runCases } from './cases.js';
import http from './http.js';
import net from './net.js';

await runCases({ ...net, ...http });
