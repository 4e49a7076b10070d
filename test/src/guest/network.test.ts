import { sameAsNode } from './same-as-node.js';

sameAsNode('network.js', ['net.js', 'http.js']);
