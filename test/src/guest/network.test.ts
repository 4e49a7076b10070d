import { sameAsNode } from './same-as-node.js';

sameAsNode('network.js', ['net.js', 'http-server.js', 'http-client.js']);
