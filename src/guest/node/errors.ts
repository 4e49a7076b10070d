// Errors in Node's shapes: with a `code`, or with the fields of a failed system call.

export interface CodedError extends Error {
  code: string;
}

export function coded(
  code: string,
  message: string,
  Type: new (message: string) => Error = Error,
): CodedError {
  return Object.assign(new Type(message), { code });
}

export const invalidType = (name: string, expected: string): CodedError =>
  coded('ERR_INVALID_ARG_TYPE', `The "${name}" argument must be ${expected}`, TypeError);

export const invalidValue = (name: string, value: unknown): CodedError =>
  coded('ERR_INVALID_ARG_VALUE', `The argument '${name}' is invalid: ${String(value)}`, TypeError);

export const outOfRange = (name: string, value: unknown): CodedError =>
  coded('ERR_OUT_OF_RANGE', `The value of "${name}" is out of range: ${String(value)}`, RangeError);

export function abortError(signal: { reason?: unknown }): CodedError {
  const error = new Error('The operation was aborted', { cause: signal.reason });
  return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}

/** Linux's numbers. */
export const ERRNO: Record<string, number> = {
  ENOENT: 2,
  EBADF: 9,
  EACCES: 13,
  ENODEV: 19,
  ENOTDIR: 20,
  EISDIR: 21,
  EINVAL: 22,
  EROFS: 30,
  EPIPE: 32,
  EPROTO: 71,
  EMSGSIZE: 90,
  ENOPROTOOPT: 92,
  EOPNOTSUPP: 95,
  EAFNOSUPPORT: 97,
  EADDRINUSE: 98,
  EADDRNOTAVAIL: 99,
  ENETDOWN: 100,
  ENETUNREACH: 101,
  ECONNABORTED: 103,
  ECONNRESET: 104,
  ENOBUFS: 105,
  ENOTCONN: 107,
  ETIMEDOUT: 110,
  ECONNREFUSED: 111,
  EHOSTUNREACH: 113,
  ECANCELED: 125,
};

export function systemError(
  code: string,
  syscall: string,
  message: string,
  fields?: object,
): CodedError {
  const errno = code in ERRNO ? -ERRNO[code] : undefined;
  return Object.assign(new Error(message), { errno, code, syscall }, fields);
}
