// The engine's `DOMException`, with a stack that names source files as other errors' stacks do.

declare const DOMException: new (message: string, name: string) => Error;

export function domException(name: string, message: string): Error {
  const error = new DOMException(message, name);
  Error.captureStackTrace(error, domException);
  return error;
}
