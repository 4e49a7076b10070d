// What the command line itself says. It goes to standard error: standard output is the program's.
import { BuildError } from '../build-image.js';
import { VmError } from '../vm/errors.js';
import { UsageError } from './usage.js';

const EXIT_FAILURE = 1;
export const EXIT_USAGE = 2;

export function say(message: string): void {
  process.stderr.write(`barenet: ${message}\n`);
}

/** Prints an error and gives the exit code for it. Only a fault of ours gets a stack trace. */
export function report(error: unknown): number {
  if (error instanceof UsageError || error instanceof VmError || error instanceof BuildError) {
    say(error.message);
    return error instanceof UsageError ? EXIT_USAGE : EXIT_FAILURE;
  }
  console.error(error);
  return EXIT_FAILURE;
}
