// What `npm run vm` boots: a status page and metrics on port 80, and TCP and UDP echo on port 7.
import { formatMetrics, listen, listenPacket } from 'barenet/guest';
import { echoDatagrams, echoStreams } from './echo.js';
import script from './graph.browser.js' with { type: 'text' };
import { serveHttp } from './http.js';
import { renderPage, renderStatus } from './page.js';
import style from './style.css' with { type: 'text' };

const web = await listen('tcp', ':80');
const streams = await listen('tcp', ':7');
const datagrams = await listenPacket('udp', ':7');

await Promise.all([
  echoStreams(streams),
  echoDatagrams(datagrams),
  serveHttp(web, [
    { path: '/', type: 'text/html', body: renderPage },
    { path: '/status', type: 'text/html', body: renderStatus },
    { path: '/metrics', type: 'text/plain; version=0.0.4', body: () => formatMetrics() },
    { path: '/style.css', type: 'text/css', body: () => style },
    { path: '/graph.js', type: 'text/javascript', body: () => script },
  ]),
]);
