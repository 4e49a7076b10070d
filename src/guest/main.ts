// Start-up: the globals, the machine, its network, then the program. The bundler calls `boot`.
import { BootError } from './command-line.js';
import { createConsole } from './console/console.js';
import { kernel } from './kernel.js';
import { exit, EXIT_FAILURE, EXIT_UNSETTLED_AWAIT, lifecycle } from './loop/lifecycle.js';
import { uncaught, unhandledRejection } from './loop/lifecycle.js';
import { hasDeferred, runLoop } from './loop/loop.js';
import { drain, invoke } from './loop/ticks.js';
import { holds, setImmediate, timerFunctions } from './loop/timers.js';
import { devices, stack, startMachine } from './machine.js';
import { configureNetwork } from './network/configure.js';
import { program } from './program.js';
import { commandLine, notice, reportReady, STDERR, STDOUT, write } from './runner.js';
import { installStackTraces } from './stack-traces.js';

function defineGlobal(name: string, value: unknown): unknown {
  Object.defineProperty(globalThis, name, { value, writable: true, configurable: true });
  return value;
}

/** Defines globals whose module, which exports them under the same names, runs at their first use. */
export function defineLazyGlobals(names: string[], load: () => Record<string, unknown>): void {
  let loading = false;
  for (const name of names) {
    Object.defineProperty(globalThis, name, {
      configurable: true,
      get() {
        // A polyfill looks for a native version of itself.
        if (loading) return undefined;
        loading = true;
        try {
          return defineGlobal(name, load()[name]);
        } finally {
          loading = false;
        }
      },
      set: (value) => void defineGlobal(name, value),
    });
  }
}

function installGlobals(): void {
  const globals = {
    ...timerFunctions,
    global: globalThis,
    console: createConsole(
      (text) => write(STDOUT, text),
      (text) => write(STDERR, text),
    ),
    performance: { now: kernel.now, timeOrigin: kernel.wallClock() - kernel.now() },
  };
  for (const [name, value] of Object.entries(globals)) defineGlobal(name, value);
}

function announce(): void {
  const addresses = stack.addresses.list().filter((address) => address.interface !== 'lo');
  reportReady(addresses.map(({ ip, prefixLength }) => `${ip}/${prefixLength}`));
}

function fail(error: unknown): void {
  if (!(error instanceof BootError)) return uncaught(error, 'uncaughtException');
  notice(error.message);
  exit(EXIT_FAILURE);
}

function main(loadProgram: () => Promise<unknown>): never {
  let finished = false;
  const run = async (): Promise<void> => {
    await configureNetwork(stack, commandLine);
    // By the time this runs, the program has opened the sockets that it opens at once.
    setImmediate(announce);
    await loadProgram();
  };

  try {
    Object.assign(program.env, Object.fromEntries(commandLine.environment()));
    startMachine();
    void run()
      .catch(fail)
      .finally(() => (finished = true));
    do {
      runLoop(devices);
      invoke(lifecycle.emit, undefined, ['beforeExit', lifecycle.exitCode ?? 0], undefined);
      drain();
    } while (holds.count > 0 || hasDeferred());
  } catch (error) {
    lifecycle.emit = () => false; // The runtime's own fault is not the program's to handle.
    fail(error);
  }

  if (finished) return exit();
  notice('the program awaits, at its top level, a promise that nothing is left to settle');
  return exit(lifecycle.exitCode ?? EXIT_UNSETTLED_AWAIT);
}

export function boot(loadProgram: () => Promise<unknown>): void {
  installStackTraces();
  installGlobals();
  kernel.onUnhandledRejection(unhandledRejection);
  kernel.setMain(() => main(loadProgram));
}
