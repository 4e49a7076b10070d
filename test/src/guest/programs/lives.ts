// The ways in which a program can end. The variable LIFE chooses one.
import { dial, listen } from 'barenet/guest';

class Trouble extends Error {
  override name = 'Trouble';
}

function explode(): never {
  throw new Trouble('it broke', { cause: 'a reason' }); // The line in the trace.
}

const lives: Record<string, () => unknown> = {
  'runs out of work'() {
    setTimeout(() => console.log('timer'), 20);
    setInterval(() => {}, 5).unref();
    process.once('beforeExit', () => setImmediate(() => console.log('once more')));
    process.on('exit', (code) => console.log('exit', code));
    process.exitCode = 3;
    console.error('to stderr');
    process.stdout.write(Uint8Array.of(0x61, 0xff, 0x58, 0x39, 0x0a));
    console.log(JSON.stringify(process.env));
  },

  throws: () => setTimeout(explode),
  rejects: () => void Promise.resolve().then(explode),
  'throws while loading': explode,
  'waits for ever': () => new Promise(() => {}),

  'handles its errors'() {
    process.on('uncaughtException', (error, origin) => console.log(origin, error.name));
    setTimeout(() => void Promise.reject(new RangeError()));
    setTimeout(() => queueMicrotask(explode));
    setTimeout(function recurse() {
      recurse();
    });
    setTimeout(() => {
      process.on('unhandledRejection', (reason) => console.log('rejected', reason));
      void Promise.reject(7);
    });
  },

  async 'is interrupted'() {
    await listen('tcp', ':80');
    (function spin() {
      setImmediate(spin);
    })();
  },

  async 'handles an interrupt'() {
    const listener = await listen('tcp', ':80');
    process.on('SIGINT', (signal) => {
      console.log(signal);
      listener.close();
    });
  },

  async 'exits with data unsent'() {
    const conn = await dial('tcp', `10.0.2.2:${process.env.PORT}`);
    await conn.write(new Uint8Array(50_000));
    setTimeout(() => console.log('too late'));
    process.exit(42);
  },

  async 'fetches and leaves the body unread'() {
    console.log((await fetch(`http://10.0.2.2:${process.env.PORT}/`)).status);
  },

  'fills the heap'() {
    const hoard: object[] = ((globalThis as { hoard?: object[] }).hoard = []);
    for (let last = {}; ;) hoard[0] = last = { last, bytes: new Uint8Array(1000) };
  },

  'is aborted': () => AbortSignal.abort().throwIfAborted(),

  'asks for random values': () => crypto.getRandomValues(new Uint8Array(4)),

  'uses the console'() {
    console.group('group');
    console.log('%s\n%d', 'a', 1);
    console.groupEnd();
    console.count();
    console.assert(false, 'no');
    console.table([{ a: 1 }, { b: 'x' }]);
  },
};

await lives[process.env.LIFE ?? '']();
