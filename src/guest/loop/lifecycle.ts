// How a program ends: by running out of work, by `process.exit`, by an uncaught error or by Ctrl-C.
import { inspect } from '../console/inspect.js';
import { kernel } from '../kernel.js';
import { STDERR, write } from '../runner.js';

// The exit codes are Node's.
export const EXIT_FAILURE = 1;
const EXIT_HANDLER_FAILED = 7;
export const EXIT_UNSETTLED_AWAIT = 13;
const EXIT_SIGINT = 130;

type Origin = 'uncaughtException' | 'unhandledRejection';

export const lifecycle = {
  exitCode: undefined as number | undefined,
  exiting: false,
  /** Emits an event of `process`, in a program that has one, and says whether anyone listened. */
  emit: (_event: string, ..._args: unknown[]): boolean => false,
  /** Lets the network finish, as an operating system would for a process that has gone. */
  linger: (): void => {},
};

/** Given up to make room for the last words of a program that has filled the heap. */
const reserve = [kernel.allocateDma(256 * 1024)];

function report(error: unknown): void {
  reserve.length = 0;
  let text: string;
  try {
    text = error instanceof Error ? inspect(error) : `Uncaught ${inspect(error)}`;
  } catch {
    text = error instanceof Error ? error.message : 'Uncaught error, which could not be printed';
  }
  write(STDERR, `${text}\n`);
}

export function exit(code = lifecycle.exitCode ?? 0): never {
  lifecycle.exitCode = code;
  try {
    if (!lifecycle.exiting) {
      lifecycle.exiting = true;
      lifecycle.emit('exit', code);
    }
  } catch (error) {
    report(error);
    lifecycle.exitCode ||= EXIT_FAILURE;
  }
  try {
    lifecycle.linger();
  } catch (error) {
    report(error);
  }
  return kernel.exit((lifecycle.exitCode ?? 0) & 0xff);
}

/** Ends the program, unless it handles the error. */
export function uncaught(error: unknown, origin: Origin): void {
  try {
    lifecycle.emit('uncaughtExceptionMonitor', error, origin);
    if (lifecycle.emit('uncaughtException', error, origin)) return;
  } catch (second) {
    report(second);
    lifecycle.exiting = true;
    exit(EXIT_HANDLER_FAILED);
  }
  report(error);
  exit(EXIT_FAILURE);
}

export function unhandledRejection(reason: unknown, promise: Promise<unknown>): void {
  if (lifecycle.emit('unhandledRejection', reason, promise)) return;
  uncaught(reason, 'unhandledRejection');
}

export function interrupt(): void {
  if (lifecycle.emit('SIGINT', 'SIGINT', 2)) return;
  lifecycle.exiting = true; // A signal ends a process without its 'exit' event.
  exit(EXIT_SIGINT);
}
