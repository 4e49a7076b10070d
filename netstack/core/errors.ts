// The error that every socket call fails with, worded as Go's net package words it.

const DESCRIPTIONS = {
  EACCES: 'permission denied',
  EADDRINUSE: 'address already in use',
  EADDRNOTAVAIL: 'cannot assign requested address',
  EAI_AGAIN: 'no name server gave an answer',
  EAFNOSUPPORT: 'address family not supported',
  ECANCELED: 'operation was canceled',
  ECONNABORTED: 'connection aborted',
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'connection reset by peer',
  EEXIST: 'already exists',
  EHOSTUNREACH: 'no route to host',
  EINVAL: 'invalid argument',
  EMSGSIZE: 'message too long',
  ENETDOWN: 'network is down',
  ENETUNREACH: 'network is unreachable',
  ENOBUFS: 'no buffer space available',
  ENODEV: 'no such device',
  ENOENT: 'no such entry',
  ENOPROTOOPT: 'protocol not available',
  ENOTCONN: 'socket is not connected',
  ENOTFOUND: 'no such host',
  EOPNOTSUPP: 'operation not supported',
  EPIPE: 'broken pipe',
  EPROTO: 'protocol error',
  ETIMEDOUT: 'connection timed out',
  ERR_CLOSED: 'use of closed network connection',
  ERR_DEADLINE_EXCEEDED: 'i/o timeout',
  ERR_NO_RESOLVER: 'no name server is known; get one by DHCP or name one with setResolvers',
} as const;

export type ErrorCode = keyof typeof DESCRIPTIONS;

export interface NetErrorDetails {
  /** What the operation was on, such as 'tcp 10.0.0.1:80'. */
  subject?: string;
  /** Takes the place of the code's usual description. */
  reason?: string;
  cause?: unknown;
}

export class NetError extends Error {
  override readonly name = 'NetError';
  /** Whether a deadline passed or the peer stopped answering. */
  readonly timeout: boolean;
  /** For a write that failed part of the way: how many of its bytes were taken. */
  declare written?: number;

  constructor(
    readonly op: string,
    readonly code: ErrorCode,
    { subject, reason = DESCRIPTIONS[code], cause }: NetErrorDetails = {},
  ) {
    super(`${subject ? `${op} ${subject}` : op}: ${reason}`, cause === undefined ? {} : { cause });
    this.timeout =
      code === 'ETIMEDOUT' ||
      code === 'ERR_DEADLINE_EXCEEDED' ||
      (cause as Error | null | undefined)?.name === 'TimeoutError';
  }
}
