// What the image and the command line say about the program.
import { kernel, UTF8 } from './kernel.js';

interface Program {
  /** The path of its main file. */
  entry: string;
  env: Record<string, string>;
}

/** Reads an attachment that the builder wrote as JSON. */
export function readAttachment(name: string): unknown {
  const bytes = kernel.attachment(name);
  return bytes && JSON.parse(kernel.decode(bytes, 0, bytes.length, UTF8));
}

export const program = readAttachment('program') as Program;
