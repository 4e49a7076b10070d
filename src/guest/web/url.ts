// `URL` and `URLSearchParams`, from core-js.
import URLSearchParams from 'core-js-pure/actual/url-search-params/index.js';
import URL from 'core-js-pure/actual/url/index.js';
import { inspect, type Inspect } from '../console/inspect.js';

const PARTS = `href origin protocol username password host hostname port pathname search
  searchParams hash`.split(/\s+/);

// The package keeps their state out of sight, so the console would show them as empty.
Object.assign(URL.prototype, {
  [inspect.custom](this: object, _depth: number, options: object, show: Inspect): string {
    const parts = PARTS.map((name): [string, unknown] => [name, Reflect.get(this, name)]);
    return `URL ${show(Object.fromEntries(parts), options)}`;
  },
});
Object.assign(URLSearchParams.prototype, {
  [inspect.custom](this: URLSearchParams, _depth: number, options: object, show: Inspect): string {
    const pairs = [...this].map((pair) => pair.map((text) => show(text, options)).join(' => '));
    return `URLSearchParams {${pairs.length > 0 ? ` ${pairs.join(', ')} ` : ''}}`;
  },
});

export { URL, URLSearchParams };
