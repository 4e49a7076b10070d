// Cases for the event loop and the globals.
import { failureOf } from './cases.js';

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export default {
  async 'ticks run before promise jobs, and those before immediates'() {
    const order = [];
    await new Promise((done) => {
      setTimeout(() => {
        setImmediate(() => done(order.push('immediate')));
        queueMicrotask(() => {
          process.nextTick(() => order.push('tick from a job'));
          Promise.resolve().then(() => order.push('second job'));
          order.push('job');
        });
        process.nextTick((word) => order.push(word), 'tick');
      });
    });
    return order;
  },

  async 'timers with one delay fire in order, with promise jobs between them'() {
    const order = [];
    for (let i = 0; i < 20; i++) {
      setTimeout(() => {
        order.push(i);
        Promise.resolve().then(() => order.push(`job ${i}`));
      }, 5);
    }
    await sleep(5);
    return order;
  },

  async 'a timer is cleared by its handle or its number, and can be refreshed'() {
    const fired = [];
    clearTimeout(setTimeout(() => fired.push('handle')));
    clearTimeout(+setTimeout(() => fired.push('number')));
    clearImmediate(setImmediate(() => fired.push('immediate')));
    clearTimeout(undefined);
    await new Promise((done) => {
      const timer = setTimeout(() => (fired.push('again') < 3 ? timer.refresh() : done()), 1);
    });
    await new Promise((done) => {
      const interval = setInterval(() => fired.push('tick') === 6 && done(clearInterval(interval)));
    });
    await sleep(10);
    return [fired, await failureOf(() => setTimeout('code'))];
  },

  async 'both clocks advance with a timer'() {
    const [start, date] = [performance.now(), Date.now()];
    await sleep(50);
    return [performance.now() - start >= 45, Date.now() - date >= 45, date > Date.UTC(2024, 0)];
  },

  'text is coded as the Encoding standard says'() {
    const bytes = new TextEncoder().encode('\ufeffaé€😀\ud800');
    const decoder = new TextDecoder();
    const pieces = [...bytes].map((byte) => decoder.decode(Uint8Array.of(byte), { stream: true }));
    return [
      [...bytes],
      pieces,
      new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes.buffer),
      new TextDecoder().decode(Uint8Array.of(0x61, 0xf0, 0x9f, 0xff, 0xe2, 0x82)),
      new TextDecoder('utf-16le').decode(Uint8Array.of(0x3d, 0xd8, 0, 0xde, 0x3d, 0xd8, 65, 0)),
      new TextEncoder().encodeInto('a😀€', new Uint8Array(6)),
    ];
  },

  async 'a decoder refuses bad input if it is fatal, and unknown encodings always'() {
    return [
      await failureOf(() => new TextDecoder('utf8', { fatal: true }).decode(Uint8Array.of(255))),
      await failureOf(() => new TextDecoder('klingon')),
      await failureOf(() => new TextDecoder().decode('text')),
    ];
  },

  async 'a signal aborts once, with its reason'() {
    const controller = new AbortController();
    const heard = [];
    const removed = () => heard.push('removed');
    const any = AbortSignal.any([controller.signal, new AbortController().signal]);
    controller.signal.addEventListener('abort', (event) => heard.push(event.type));
    controller.signal.addEventListener('abort', removed);
    controller.signal.removeEventListener('abort', removed);
    controller.signal.onabort = () => heard.push('onabort');
    controller.abort();
    controller.abort('again');
    const timeout = AbortSignal.timeout(1);
    await sleep(5);
    const thrown = await failureOf(() => any.throwIfAborted());
    return [heard, thrown, timeout.reason.name, AbortSignal.abort('why').reason];
  },

  'a Buffer converts between all encodings'() {
    const encodings = ['utf8', 'latin1', 'ascii', 'base64', 'base64url', 'hex', 'utf16le', 'UCS2'];
    const bytes = Buffer.from([0, 0x61, 0xc3, 0xa9, 0xfb, 0xff, 0x3e]);
    return encodings.map((encoding) => [
      bytes.toString(encoding),
      bytes.toString(encoding, 1, 4),
      [...Buffer.from('abcd0é', encoding)].length > 0,
      [...Buffer.from(bytes.toString(encoding), encoding)],
      Buffer.byteLength(bytes.toString(encoding), encoding),
    ]);
  },

  async 'a Buffer is searched, filled, written and sliced'() {
    const bytes = Buffer.from('one two one');
    const slice = bytes.slice(4, 7);
    slice[0] = 0x54;
    const target = Buffer.alloc(8, '.');
    return [
      [bytes.indexOf('one', 1), bytes.indexOf(32), bytes.indexOf('x'), bytes.indexOf('e', -2)],
      [bytes.lastIndexOf('one'), bytes.includes(slice), Buffer.isBuffer(bytes.subarray(1))],
      [target.write('€€€', 1), target.write('ff', 7, 'hex'), target.toString('hex')],
      [Buffer.alloc(7, 'abc'), Buffer.alloc(4).fill(257, 1, 3), Buffer.concat([slice, bytes], 5)],
      [Buffer.compare(slice, bytes), slice.equals(Buffer.from('Two')), bytes.readUInt32BE(1)],
      [Buffer.from(new Uint16Array([1, 258])), Buffer.from(new ArrayBuffer(4), 1, 2)],
      await failureOf(() => bytes.toString('klingon')),
      await failureOf(() => bytes.write('a', 99)),
    ];
  },

  async 'random values fill integer arrays only, up to the quota'() {
    const draw = () => crypto.getRandomValues(new Uint32Array(4)).join();
    return [
      draw() !== draw(),
      new Set(crypto.getRandomValues(new Uint8Array(65536))).size,
      /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(crypto.randomUUID()),
      await failureOf(() => crypto.getRandomValues(new Float64Array(1))),
      await failureOf(() => crypto.getRandomValues(new Uint8Array(65537))),
    ];
  },

  'URLs are parsed and values cloned'() {
    const url = new URL('../b c?x=1&x=é#h', 'http://user@EXAMPLE.test:80/a/b/');
    url.searchParams.append('y', 'a b');
    const clone = structuredClone({ map: new Map([[1, new Date(0)]]) });
    return [url.href, url.searchParams.getAll('x'), URL.canParse('no'), [...clone.map]];
  },

  async 'web streams carry text'() {
    const stream = new Blob(['a€', Uint8Array.of(98)]).stream();
    const parts = [];
    for await (const part of stream.pipeThrough(new TextDecoderStream())) parts.push(part);
    return parts.join('');
  },

  'a stack begins with the message, and functions and classes keep their names'() {
    class Timer {
      copy = () => new Timer();
    }
    function drain() {
      return new RangeError('too far');
    }
    const holder = { name: 'Held', message: 'here' };
    Error.captureStackTrace(holder);
    const [head, frame] = drain().stack.split('\n');
    return [
      head,
      /at drain \(.*(globals\.js:\d+)/.exec(frame)[1],
      holder.stack.split('\n')[0],
      Timer.name,
    ];
  },
};
