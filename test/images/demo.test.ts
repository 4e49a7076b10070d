import { randomBytes } from 'node:crypto';
import { beforeAll, expect, test } from 'vitest';
import { html } from '../../images/demo/html.js';
import {
  boot,
  buildFile,
  connectTo,
  describeNeeding,
  exchange,
  exchangeDatagram,
  TestProcess,
} from '../support/index.js';

let vm;

const get = (path) => fetch(`http://127.0.0.1:${vm.hostPort(80)}${path}`);
const text = async (path) => (await get(path)).text();
const request = async (head) => String(await exchange(await connectTo(vm.hostPort(80)), head));

beforeAll(async () => {
  vm = await boot(await buildFile('images/demo/main.ts'), { ports: ['80', '7', '7/udp'] });
});

test("QEMU's DHCP server gives the address, and one line says so", () => {
  expect(vm.output).toBe(
    'barenet: eth0 is 10.0.2.15/24 by DHCP from 10.0.2.2, gateway 10.0.2.2, DNS 10.0.2.3\n',
  );
});

test('streams and datagrams are echoed, also after a client has reset its connection', async () => {
  const rude = await connectTo(vm.hostPort(7));
  await new Promise((resolve) => rude.write('x') && rude.once('data', resolve));
  rude.resetAndDestroy();
  const data = randomBytes(200_000);
  expect((await exchange(await connectTo(vm.hostPort(7)), data)).equals(data)).toBe(true);
  expect(String(await exchangeDatagram('hello', vm.hostPort(7, 'udp')))).toBe('hello');
});

test('the page shows addresses, routes, connections, the device and counters', async () => {
  const page = await text('/');
  for (const fact of [
    '10.0.2.15/24',
    '0.0.0.0/0',
    '10.0.2.15:80',
    'mmio',
    'VERSION_1',
    'Uptime',
    'dhcpLeases',
  ]) {
    expect(page).toContain(fact);
  }
  const links = [...page.matchAll(/(?:href|src)="(\/[^"]*)"/g)].map(([, path]) => path);
  expect(links).toEqual(['/style.css', '/graph.js', '/metrics']);
  for (const path of links) expect(await text(path)).not.toMatch(/^404/);
});

test('each part of the status has its place in the page', async () => {
  const ids = (markup) => markup.match(/(?<=<section\s+id=")\w+/g);
  const parts = ids(await text('/status'));
  expect(parts).toContain('totals');
  expect(ids(await text('/'))).toEqual(expect.arrayContaining(parts));
});

test.each([
  ['HEAD /?x=1 HTTP/1.0\n\n', /^HTTP\/1.1 200 OK\r\n[^]*\r\n\r\n$/],
  ['GET /constructor HTTP/1.1\r\n\r\n', /^HTTP\/1.1 404/],
  ['POST / HTTP/1.1\r\nContent-Length: 2\r\n\r\nhi', /^HTTP\/1.1 405/],
  ['hello\r\n\r\n', /^HTTP\/1.1 400/],
  ['GET / HTTP/1.1\r\n', /^$/],
])('%j is answered with %s', async (head, answer) => {
  expect(await request(head)).toMatch(answer);
});

test('an endless header is refused', async () => {
  expect(await request(`GET / HTTP/1.1\r\nX: ${'x'.repeat(50_000)}`)).toMatch(/^HTTP\/1.1 431/);
});

test('text that is put into a page stays text', () => {
  expect(html`<p title="${'"'}">${['<i>&', html`<br />`]}</p>`.text).toBe(
    '<p title="&#34;">&#60;i&#62;&#38;<br /></p>',
  );
});

describeNeeding({ commands: ['promtool'] }, 'promtool', () => {
  test("accepts the stack's, the driver's and the heap's metrics", async () => {
    const response = await get('/metrics');
    expect(response.headers.get('content-type')).toBe('text/plain; version=0.0.4; charset=utf-8');
    const metrics = await response.text();
    expect(metrics).toMatch(/^barenet_tcp_passive_opens_total [1-9]/m);
    expect(metrics).toMatch(/^barenet_device_frames_in_total\{device="[^"]+"\} [1-9]/m);
    expect(metrics).toMatch(/^barenet_heap_used_bytes [1-9]/m);
    const promtool = new TestProcess(['promtool', 'check', 'metrics']);
    promtool.child.stdin.end(metrics);
    expect([await promtool.exited, promtool.output]).toEqual([0, '']);
  });
});
