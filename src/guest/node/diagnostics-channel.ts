// `node:diagnostics_channel`, from `unenv`. The guest's own modules publish nothing on it.
export { default } from 'unenv/node/diagnostics_channel';
