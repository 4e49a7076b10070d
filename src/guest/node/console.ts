// `node:console`.
import { createConsole } from '../console/console.js';

interface Output {
  write(text: string): unknown;
}

function Console(first: Output | { stdout: Output; stderr?: Output }, second?: Output): object {
  const { stdout, stderr = stdout } = 'write' in first ? { stdout: first, stderr: second } : first;
  return createConsole(
    (text) => stdout.write(text),
    (text) => stderr.write(text),
  );
}

export default Object.assign(console, { Console });
