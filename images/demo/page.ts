// The status page. The browser fetches its changing parts again each second.
import { metrics, stack, type Metrics } from 'barenet/guest';
import { html, type Content, type Html } from './html.js';

const MAX_SOCKETS = 50;
const NONE = '–';

function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 3);
  return `${(bytes / 1024 ** power).toFixed(power && 1)} ${['B', 'KiB', 'MiB', 'GiB'][power]}`;
}

function formatDuration(ms: number): string {
  const days = Math.floor(ms / 86_400_000);
  return `${days > 0 ? `${days} d ` : ''}${new Date(ms).toISOString().slice(11, 19)}`;
}

function section(title: string, content: Content): Html {
  return html`<section id="${title.toLowerCase()}">
    <h2>${title}</h2>
    ${content}
  </section>`;
}

function table(headings: string[], rows: Content[][]): Html {
  const line = (cells: Content): Html =>
    html`<tr>
      ${cells}
    </tr>`;
  const head = line(headings.map((heading) => html`<th>${heading}</th>`));
  const body = rows.map((row) => line(row.map((cell) => html`<td>${cell}</td>`)));
  return html`<table>
    ${[head, body]}
  </table>`;
}

function list(entries: [string, Content][]): Html {
  const items = entries.map(
    ([name, value]) =>
      html`<div>
        <dt>${name}</dt>
        <dd>${value}</dd>
      </div>`,
  );
  return html`<dl>${items}</dl>`;
}

function totals({ uptime, heap, links, memory }: Metrics): Html {
  const sum = (key: 'bytesIn' | 'bytesOut'): number =>
    links.reduce((total, link) => total + (link.loopback ? 0 : link[key]), 0);
  const [received, sent] = [sum('bytesIn'), sum('bytesOut')];
  const figures = list([
    ['Uptime', formatDuration(uptime)],
    ['Received', formatBytes(received)],
    ['Sent', formatBytes(sent)],
    ['Heap used', formatBytes(heap.used)],
    ['Heap size', formatBytes(heap.total)],
    ['Socket memory', formatBytes(memory.used)],
  ]);
  return html`<section
    id="totals"
    data-uptime="${uptime}"
    data-received="${received}"
    data-sent="${sent}"
  >
    ${figures}
  </section>`;
}

function interfaces({ links }: Metrics): Html {
  const rows = links.map((link) => [
    link.name,
    !link.up ? 'down' : link.carrier ? 'up' : 'no carrier',
    stack.addresses
      .list(link.name)
      .map(({ ip, prefixLength }) => `${ip}/${prefixLength}`)
      .join('\n'),
    link.loopback ? NONE : link.mac,
    link.mtu,
    link.packetsIn,
    link.packetsOut,
  ]);
  const headings = ['Name', 'State', 'Addresses', 'MAC', 'MTU', 'Frames in', 'Frames out'];
  return section('Interfaces', table(headings, rows));
}

function devices({ devices }: Metrics): Html {
  const cards = devices.map(({ location, transport, ring, interrupts, features }) => [
    html`<p>
      virtio-net at ${location}: ${transport} transport, ${ring} rings, ${interrupts} interrupts
    </p>`,
    html`<div class="features">${features.map((feature) => html`<code>${feature}</code> `)}</div>`,
  ]);
  return section('Devices', cards);
}

function routes(): Html {
  const rows = stack.routes
    .list()
    .map((route) => [route.destination, route.gateway ?? NONE, route.interface, route.metric]);
  return section('Routes', [
    table(['Destination', 'Gateway', 'Interface', 'Metric'], rows),
    html`<p>Name servers: ${stack.getResolvers().servers.join(', ') || 'none'}</p>`,
  ]);
}

function connections(): Html {
  const all = stack.sockets();
  // The page's own requests would soon crowd out the rest.
  const shown = all.filter(({ state }) => state !== 'TIME-WAIT').slice(0, MAX_SOCKETS);
  const rows = shown.map(({ network, state, localAddr, remoteAddr, tcp }) => [
    network,
    state,
    localAddr,
    remoteAddr ?? NONE,
    tcp?.rtt ? `${tcp.rtt.toFixed(1)} ms` : NONE,
    tcp ? formatBytes(tcp.bytesReceived) : NONE,
    tcp ? formatBytes(tcp.bytesAcked) : NONE,
  ]);
  const hidden = all.length - shown.length;
  return section('Connections', [
    table(['Network', 'State', 'Local', 'Remote', 'Round trip', 'Received', 'Sent'], rows),
    hidden > 0 ? html`<p>And ${hidden} more, counting those in TIME-WAIT.</p>` : '',
  ]);
}

function counters({ counters, drops }: Metrics): Html {
  const dropped = Object.entries(drops).map(([reason, n]): [string, number] => [
    `dropped: ${reason}`,
    n,
  ]);
  return section(
    'Counters',
    list([...Object.entries(counters), ...dropped].filter(([, n]) => n > 0)),
  );
}

function parts(): Html[] {
  const now = metrics();
  return [totals(now), interfaces(now), connections(), routes(), devices(now), counters(now)];
}

export function renderStatus(): string {
  return html`${parts()}`.text;
}

export function renderPage(): string {
  const [first, ...rest] = parts();
  const traffic = html`<div class="axis">
      <span id="scale"></span>
      <span>
        <span class="received">in <span id="received-rate"></span></span> ·
        <span class="sent">out <span id="sent-rate"></span></span>
      </span>
    </div>
    <svg
      viewBox="0 0 600 100"
      preserveAspectRatio="none"
      role="img"
      aria-label="Traffic of the last minute"
    >
      <polyline id="received-line" class="received" />
      <polyline id="sent-line" class="sent" />
    </svg>
    <div class="axis"><span>a minute ago</span><span>now</span></div>`;
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>barenet</title>
        <link rel="icon" href="data:," />
        <link rel="stylesheet" href="/style.css" />
        <script type="module" src="/graph.js"></script>
      </head>
      <body>
        <header>
          <h1>barenet</h1>
          <p>Served by a driver and a TCP/IP stack in TypeScript, with no operating system.</p>
          <a href="/metrics">metrics</a>
          <span id="pulse">live</span>
        </header>
        <main>${[first, section('Traffic', traffic), rest]}</main>
      </body>
    </html>`.text;
}
