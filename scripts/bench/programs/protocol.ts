// What the benchmark's client and servers agree on. c/protocol.h says the same, and what each port does.
export const PORT_ECHO = 7;
export const PORT_SINK = 9;
export const PORT_MEMORY = 11;
export const PORT_SOURCE = 19;
export const PORT_REPLY = 80;

export const CHUNK_BYTES = 256 * 1024;
export const RESPONSE =
  'HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: 13\r\n\r\nHello, world\n';
