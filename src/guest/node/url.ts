// `node:url`: Node's own code for the older API, as `unenv` publishes it, and the `URL` global.
import url from 'unenv/node/url';

// The package warns of `parse` at its first call, whoever makes it. Node 20 does not.
const { warn } = console;
console.warn = () => {};
(url as typeof import('node:url')).parse('/');
console.warn = warn;

export default { ...url, URL, URLSearchParams };
