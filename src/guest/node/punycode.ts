// `node:punycode`, from `unenv`.
export { default } from 'unenv/node/punycode';
