// What tests against QEMU and Linux share. All that these start is ended for them: see cleanup.ts.
export * from './cleanup.js';
export * from './cli.js';
export * from './guest.js';
export * from './namespace.js';
export * from './needs.js';
export * from './process.js';
export * from './sockets.js';
