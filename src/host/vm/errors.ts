// The error for whatever a user can put right: its message is ready to print, with no stack trace.

/** A virtual machine could not be started, or ended without the guest's doing. */
export class VmError extends Error {
  override readonly name = 'VmError';
}

/** An error's message, without the code and the call that Node puts around a system error's. */
export function describe(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return /^E[A-Z]+: ([^,]+), /.exec(message)?.[1] ?? message;
}
