// `node:querystring`: Node's own code, as `unenv` publishes it.
export { default } from 'unenv/node/querystring';
