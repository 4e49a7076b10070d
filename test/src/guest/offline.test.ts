import { sameAsNode } from './same-as-node.js';

sameAsNode('offline.js', ['globals.js', 'language.js', 'modules.js'], 'assets');
