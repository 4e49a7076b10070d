// `process`: the environment, the standard streams, and the events of a program's life.
import { kernel } from '../kernel.js';
import { exit, lifecycle } from '../loop/lifecycle.js';
import { nextTick } from '../loop/ticks.js';
import { program } from '../program.js';
import { STDERR, STDOUT, write, type Stream } from '../runner.js';
import { invalidType } from './errors.js';
import EventEmitter from './events.js';
import { missing } from './unsupported.js';

/** The release whose behaviour the modules follow, for packages that choose by it. */
const NODE_VERSION = '20.19.0';
const ARCHES = { x86_64: 'x64', aarch64: 'arm64', riscv64: 'riscv64' };

/** Enough of a `Writable` to be written and piped to, without the weight of `node:stream`. */
class StandardStream extends EventEmitter {
  readonly writable = true;
  readonly _isStdio = true;

  constructor(readonly fd: Stream) {
    super();
  }

  write(data: unknown, ...rest: unknown[]): boolean {
    const [encoding] = rest;
    if (typeof data === 'string' && typeof encoding === 'string') {
      data = Buffer.from(data, encoding as BufferEncoding);
    }
    if (typeof data !== 'string' && !(data instanceof Uint8Array)) {
      throw invalidType('chunk', 'a string or a Uint8Array');
    }
    write(this.fd, data);
    const callback = rest.at(-1);
    if (typeof callback === 'function') nextTick(callback as () => void);
    return true;
  }

  /** The console stays open, as a process's standard streams do. */
  end(data?: unknown, ...rest: unknown[]): this {
    if (typeof data === 'function') this.write('', data);
    else this.write(data ?? '', ...rest);
    return this;
  }
}

function hrtime([seconds, nanoseconds] = [0, 0]): [number, number] {
  const elapsed = Math.round(kernel.now() * 1e6) - nanoseconds;
  const whole = Math.floor(elapsed / 1e9);
  return [whole - seconds, elapsed - whole * 1e9];
}
hrtime.bigint = (): bigint => BigInt(Math.round(kernel.now() * 1e6));

function memoryUsage(): NodeJS.MemoryUsage {
  const { total, used } = kernel.heap();
  return { rss: used, heapTotal: total, heapUsed: used, external: 0, arrayBuffers: 0 };
}
memoryUsage.rss = (): number => kernel.heap().used;

function toExitCode(code: unknown): number | undefined {
  if (code === undefined || code === null) return undefined;
  const number = typeof code === 'string' && code !== '' ? Number(code) : code;
  if (!Number.isInteger(number)) throw invalidType('code', 'an integer');
  return number as number;
}

function emitWarning(warning: string | Error, type?: string | { type?: string; code?: string }) {
  const options = typeof type === 'object' ? type : { type };
  const error =
    typeof warning === 'string'
      ? Object.assign(new Error(warning), { name: options.type ?? 'Warning', code: options.code })
      : warning;
  nextTick(() => {
    write(STDERR, `${error.name}: ${error.message}\n`);
    process.emit('warning', error);
  });
}

export const process = Object.assign(new EventEmitter(), {
  ...missing('process', 'abort binding chdir cpuUsage dlopen kill resourceUsage setgid setuid'),
  [Symbol.toStringTag]: 'process',
  title: 'barenet',
  // Packages ask in order to tell Windows from the rest.
  platform: 'linux',
  arch: ARCHES[kernel.boot.arch],
  version: `v${NODE_VERSION}`,
  versions: { node: NODE_VERSION },
  release: { name: 'barenet' },
  features: {},
  pid: 1,
  ppid: 0,
  argv: ['barenet', program.entry],
  argv0: 'barenet',
  execArgv: [],
  execPath: 'barenet',
  // As in Node, what is assigned becomes a string.
  env: new Proxy(program.env, { set: (env, name, value) => Reflect.set(env, name, String(value)) }),
  stdin: { fd: 0, ...missing('process.stdin', 'on once read pipe resume setEncoding setRawMode') },
  stdout: new StandardStream(STDOUT),
  stderr: new StandardStream(STDERR),
  cwd: () => '/',
  exit: (code?: unknown) => exit(toExitCode(code)),
  uptime: () => kernel.now() / 1000,
  nextTick,
  hrtime,
  memoryUsage,
  emitWarning,
});

Object.defineProperty(process, 'exitCode', {
  enumerable: true,
  get: () => lifecycle.exitCode,
  set: (code) => void (lifecycle.exitCode = toExitCode(code)),
});
lifecycle.emit = (event, ...args) => process.emit(event, ...args);

export default process;
