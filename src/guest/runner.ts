// The guest's end of the console. Under `barenet run` it carries records among the program's
// output: 0xFF, a type letter, text and a newline. A 0xFF in the output is doubled.
import { CommandLine } from './command-line.js';
import { kernel, LATIN1, UTF8 } from './kernel.js';

export const STDOUT = 1;
export const STDERR = 2;
export type Stream = typeof STDOUT | typeof STDERR;

const ESCAPE = 0xff;
const CTRL_C = 0x03;

export const commandLine = new CommandLine(kernel.boot.commandLine);
const controlled = commandLine.get('barenet.control') === '1';
let currentStream: Stream = STDOUT;

function record(type: string, text: string): void {
  if (!controlled) return;
  const bytes = kernel.encode(` ${type}${text}\n`, UTF8);
  bytes[0] = ESCAPE;
  kernel.writeConsole(bytes);
}

export function write(stream: Stream, data: string | Uint8Array): void {
  if (stream !== currentStream) record('S', String((currentStream = stream)));
  if (typeof data === 'string') {
    data = kernel.encode(data, UTF8); // No 0xFF occurs in UTF-8.
  } else if (controlled && data.includes(ESCAPE)) {
    const text = kernel.decode(data, 0, data.length, LATIN1);
    data = kernel.encode(text.replaceAll('\xff', '\xff\xff'), LATIN1);
  }
  kernel.writeConsole(data);
}

/** A line from the runtime itself, kept out of the program's standard output. */
export function notice(text: string): void {
  write(STDERR, `barenet: ${text}\n`);
}

export function reportReady(addresses: string[]): void {
  record('R', JSON.stringify({ addresses }));
}

export function reportListening(network: string, address: string, port: number): void {
  record('L', JSON.stringify({ network, address, port }));
}

/** Empties the console's input, and says whether a Ctrl-C was in it. */
export function takeInterrupt(): boolean {
  let interrupted = false;
  for (let byte; (byte = kernel.readConsole()) >= 0;) interrupted ||= byte === CTRL_C;
  return interrupted;
}
