// Just enough HTTP for a few read-only pages, straight on a `Listener`: one GET or HEAD for each
// connection. A program that needs more imports node:http.
import { NetError, type Conn, type Listener } from 'barenet';

export interface Resource {
  path: string;
  type: string;
  body(): string;
}

const MAX_HEAD = 16_384;
const TIMEOUT = 30_000;
const HEADERS = [
  'Connection: close',
  'Cache-Control: no-store',
  'X-Content-Type-Options: nosniff',
  "Content-Security-Policy: default-src 'self'; img-src data:",
];

const encoder = new TextEncoder();
const decoder = new TextDecoder();

export async function serveHttp(listener: Listener, resources: Resource[]): Promise<void> {
  for await (const conn of listener) {
    void answer(conn, resources)
      .catch((error: unknown) => error instanceof NetError || console.error(error))
      .finally(() => conn.close());
  }
}

async function answer(conn: Conn, resources: Resource[]): Promise<void> {
  conn.setDeadline(new Date(Date.now() + TIMEOUT));
  const buffer = new Uint8Array(2048);
  let head = '';
  while (head.length <= MAX_HEAD && !/\n\r?\n/.test(head)) {
    const n = await conn.read(buffer);
    if (n === null) return;
    head += decoder.decode(buffer.subarray(0, n));
  }
  await conn.write(respond(head, resources));
  // Closing with bytes unread would reset the connection, and could cost the client the answer.
  conn.closeWrite();
  while ((await conn.read(buffer)) !== null);
}

function respond(head: string, resources: Resource[]): Uint8Array {
  const [, method, path] = /^(\w+) (\/[^ ?]*)\S* HTTP\/1\.[01]\r?\n/.exec(head) ?? [];
  const reply = (status: string, type = 'text/plain', text = `${status}\n`): Uint8Array => {
    const lines = [
      `HTTP/1.1 ${status}`,
      `Content-Type: ${type}; charset=utf-8`,
      `Content-Length: ${encoder.encode(text).length}`,
      'Allow: GET, HEAD',
      ...HEADERS,
    ];
    return encoder.encode(`${lines.join('\r\n')}\r\n\r\n${method === 'HEAD' ? '' : text}`);
  };

  if (head.length > MAX_HEAD) return reply('431 Request Header Fields Too Large');
  if (method === undefined) return reply('400 Bad Request');
  if (method !== 'GET' && method !== 'HEAD') return reply('405 Method Not Allowed');
  const resource = resources.find((candidate) => candidate.path === path);
  return resource ? reply('200 OK', resource.type, resource.body()) : reply('404 Not Found');
}
