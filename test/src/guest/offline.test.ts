import { sameAsNode } from './same-as-node.js';

sameAsNode('offline.js', ['globals.js', 'modules.js'], 'assets');
