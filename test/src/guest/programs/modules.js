// Cases for the Node modules that need no network.
import assert from 'node:assert/strict';
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import crypto from 'node:crypto';
import diagnostics from 'node:diagnostics_channel';
import { errorMonitor, EventEmitter, on, once } from 'node:events';
import fs from 'node:fs';
import { open, readFile } from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import querystring from 'node:querystring';
import { Readable, Transform } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { StringDecoder } from 'node:string_decoder';
import { setTimeout as sleep } from 'node:timers/promises';
import url from 'node:url';
import util from 'node:util';
import zlib from 'node:zlib';
import { failureOf } from './cases.js';

const assets = path.join(path.dirname(url.fileURLToPath(import.meta.url)), 'assets');

export default {
  'values are inspected'() {
    class Point {
      x = 1;
    }
    class Solid extends Point {}
    const loop = { name: 'loop' };
    loop.self = loop;
    const sparse = [1];
    sparse[3] = 4;
    const bare = Object.assign(new TypeError('bad'), { code: 'E', stack: 'TypeError: bad' });
    return [
      ['it\'s "x"\n', -0, 1n, Symbol('s'), null, undefined],
      { a: { b: { c: { d: 1 } } }, 'a-b': [[[[1]]]], [Symbol('k')]: {} },
      [new Point(), Solid, function f() {}, async () => {}, Object.create(null)],
      [new Map([[{ k: 1 }, new Set([1])]]), new Date(0), /a/g, new Number(1)],
      [Buffer.from('ab'), new Uint16Array(2), Promise.resolve(3), new WeakSet()],
      Array.from({ length: 120 }, (_, i) => i * 7),
      Array.from({ length: 26 }, (_, i) => 'word'.slice(i % 4)),
      { text: 'x'.repeat(60), more: { text: 'y'.repeat(60), and: 'z'.repeat(20) } },
      Object.defineProperty({}, 'g', { get: () => 1, enumerable: true }),
      { [util.inspect.custom]: () => 'custom' },
      [new URL('http://a.test/p?x=1'), new URLSearchParams(), Buffer.alloc(8, 1).readBigUint64BE()],
      [new Headers(), new Request('http://a.test'), new Response()].map(String),
      loop,
      sparse,
      bare,
    ].map((value) => util.inspect(value));
  },

  'text is formatted'() {
    return [
      util.format('%s %d %i %f %j %O %% %c|%s', 'a', '4.5', 4.5, '1.5x', { a: 1 }, [1], 'css'),
      util.format('%s', { a: { b: 1 } }, 'extra', { b: 2 }),
      util.format('100%%'),
      util.format(1, '%s', 2),
    ];
  },

  async 'util converts between callbacks and promises, and compares'() {
    const custom = Object.assign(() => {}, {
      [Symbol.for('nodejs.util.promisify.custom')]: () => 7,
    });
    return [
      await util.promisify((a, done) => done(null, a + 1))(1),
      await util.promisify(setTimeout)(1, 'slept'),
      util.promisify(custom)(),
      await new Promise((done) => util.callbackify(async () => 3)((_, value) => done(value))),
      [util.isDeepStrictEqual({ a: [1] }, { a: [1] }), util.isDeepStrictEqual([1], ['1'])],
      [util.types.isUint8Array(Buffer.alloc(1)), util.types.isNativeError(new Error())],
      await failureOf(() => assert.deepEqual({ a: 1 }, { a: '1' })),
    ];
  },

  async 'a class inherits the old way, and keeps its methods'() {
    class Child {
      own() {
        return 'own';
      }
    }
    util.inherits(Child, EventEmitter);
    const child = new Child();
    const failure = await failureOf(() => util.inherits(Child));
    return [child.own(), child instanceof EventEmitter, Child.super_ === EventEmitter, failure];
  },

  async 'events are awaited and iterated'() {
    const emitter = new EventEmitter();
    const first = once(emitter, 'a');
    const all = on(emitter, 'a');
    const failing = once(emitter, 'never');
    emitter.emit('a', 1, 2);
    emitter.emit('a', 3);
    emitter.emit('error', new RangeError());
    return [
      await failureOf(failing),
      await first,
      [(await all.next()).value, (await all.next()).value, await failureOf(all.next())],
      await failureOf(once(emitter, 'a', { signal: AbortSignal.abort() })),
      emitter.eventNames(),
    ];
  },

  async 'an error monitor hears of an error and does not handle it'() {
    const heard = [];
    const emitter = new EventEmitter().on(errorMonitor, (error) => heard.push(error.name));
    const failure = await failureOf(() => emitter.emit('error', new RangeError()));
    return [heard, failure, emitter.constructor.name, emitter instanceof EventEmitter.EventEmitter];
  },

  'what is put into the environment becomes a string'() {
    process.env.COUNT = 1;
    return [process.env.COUNT, { ...process.env }.COUNT];
  },

  async 'streams are piped, and split characters decoded'() {
    const upper = new Transform({
      transform: (data, _, done) => done(null, `${data}`.toUpperCase()),
    });
    const decoder = new StringDecoder();
    return [
      await pipeline(Readable.from(['a', 'b']), upper, text),
      await text(Readable.fromWeb(Readable.toWeb(Readable.from([Buffer.from('web')])))),
      [decoder.write(Uint8Array.of(0xe2, 0x82)), decoder.end(Buffer.of(0xac))],
      await failureOf(sleep(1000, 0, { signal: AbortSignal.abort() })),
    ];
  },

  'paths, queries and old-style URLs are parsed'() {
    const { pathname, query, host } = url.parse('http://a.test:8/p q?x=1&x=2&y=%E0', true);
    return [
      [path.join('/a', '../b', './c.txt'), path.parse('/a/b.tar.gz'), path.relative('/a/b', '/c')],
      [querystring.parse('a=1&b=%zz&a=x+y'), querystring.stringify({ a: [1, 'é'], b: '' })],
      [pathname, query, host, url.pathToFileURL('/a b').href],
    ];
  },

  'a secret key signs as its bytes do'() {
    const key = crypto.createSecretKey('6b6579', 'hex');
    return [
      [key instanceof crypto.KeyObject, key.type, key.symmetricKeySize, String(key.export())],
      [key.export({ format: 'jwk' }), key.equals(crypto.createSecretKey(Buffer.from('key')))],
      crypto.createHmac('sha256', key).update('data').digest('hex'),
    ];
  },

  async 'hashes, HMACs and derived keys have their known values'() {
    const names = ['md5', 'sha1', 'sha224', 'SHA256', 'sha384', 'sha512'];
    const hash = crypto.createHash('sha1').update('61', 'hex');
    const copy = hash.copy();
    hash.digest();
    return [
      names.map((name) => crypto.createHash(name).update('é').update(Buffer.of(1)).digest('hex')),
      names.map((name) =>
        crypto.createHmac(name, 'k'.repeat(99)).update('data').digest('base64url'),
      ),
      (await buffer(Readable.from(['a', 'b']).pipe(crypto.createHash('md5')))).toString('hex'),
      crypto.pbkdf2Sync('word', 'salt', 3, 20, 'sha256').toString('hex'),
      Buffer.from(crypto.hkdfSync('sha256', 'key', 'salt', 'info', 8)).toString('hex'),
      [copy.digest('hex'), await failureOf(() => hash.digest())],
      [
        crypto.timingSafeEqual(Buffer.of(1), Buffer.of(1)),
        crypto.timingSafeEqual(Buffer.of(1), Buffer.of(2)),
      ],
      [(await util.promisify(crypto.randomBytes)(9)).length, crypto.randomInt(5, 6)],
      crypto
        .randomFillSync(Buffer.alloc(40), 8, 24)
        .toString('hex')
        .replace(/(?<=^.{16}).{48}/, '*'),
    ];
  },

  async 'zlib inflates what it deflates, and what the real one did'() {
    const data = Buffer.from('barenet '.repeat(5000));
    const real = Buffer.from('H4sIAAAAAAAAA8tIzcnJBwCGphA2BQAAAA==', 'base64');
    const piped = Readable.from([data, data]).pipe(zlib.createGzip()).pipe(zlib.createUnzip());
    return [
      zlib.inflateSync(zlib.deflateSync(data, { level: 1 })).equals(data),
      (await util.promisify(zlib.inflateRaw)(zlib.deflateRawSync('raw'))).toString(),
      zlib.gunzipSync(Buffer.concat([real, real])).toString(),
      (await buffer(piped)).equals(Buffer.concat([data, data])),
      await failureOf(() => zlib.gunzipSync(real.subarray(0, 14))),
      await failureOf(buffer(zlib.createInflate().end('not deflated'))),
      await failureOf(() => zlib.inflateSync(zlib.deflateSync(data), { maxOutputLength: 100 })),
    ];
  },

  async 'a flush makes all that was written readable'() {
    const deflate = zlib.createDeflateRaw();
    deflate.write('flushed');
    await new Promise((done) => deflate.flush(zlib.Z_SYNC_FLUSH, done));
    const bytes = deflate.read();
    const options = { finishFlush: zlib.constants.Z_SYNC_FLUSH };
    return [bytes.subarray(-4), zlib.inflateRawSync(bytes, options).toString()];
  },

  async 'a store follows its own awaits, timers and ticks'() {
    const storage = new AsyncLocalStorage();
    const inside = (schedule) => new Promise((done) => schedule(() => done(storage.getStore())));
    const task = async (delay) => {
      await sleep(delay);
      const schedulers = [setTimeout, setImmediate, process.nextTick, queueMicrotask];
      return [storage.getStore(), ...(await Promise.all(schedulers.map(inside)))];
    };
    const bound = storage.run('bound', () => AsyncResource.bind(() => storage.getStore()));
    const both = await Promise.all([storage.run('a', task, 5), storage.run('b', task, 1)]);
    return [both, bound(), storage.getStore() ?? 'none'];
  },

  async 'assets are read whole, in ranges and as streams'() {
    const hello = path.join(assets, 'hello.txt');
    const handle = await open(hello);
    const { bytesRead, buffer: part } = await handle.read(Buffer.alloc(4), 1, 3, 7);
    await handle.close();
    fs.readFileSync(hello).fill(0);
    const status = await util.promisify(fs.stat)(hello);
    return [
      fs.readFileSync(hello, 'utf8'),
      fs.readFileSync('test/src/guest/programs/assets/sub/../hello.txt').length,
      await readFile(new URL('assets/sub/data.json', import.meta.url), { encoding: 'utf8' }),
      await text(fs.createReadStream(hello, { start: 1, end: 9, highWaterMark: 4 })),
      [bytesRead, part, status.size, status.isFile(), Math.floor(status.mtimeMs / 1e5)],
      fs.readdirSync(assets, { recursive: true }).sort(),
      fs.readdirSync(assets, { withFileTypes: true }).map((e) => [e.name, e.isDirectory()]),
    ];
  },

  async 'a missing file, a folder and a closed descriptor fail with their codes'() {
    return [
      await failureOf(() => fs.readFileSync(`${assets}/none`)),
      await failureOf(() => fs.readFileSync(assets)),
      await failureOf(() => fs.statSync(`${assets}/hello.txt/x`)),
      await failureOf(() => fs.fstatSync(999)),
      await failureOf(text(fs.createReadStream(`${assets}/none`))),
      [fs.existsSync(assets), fs.existsSync(`${assets}/none`)],
    ];
  },

  async 'the machine, the process and traced calls describe themselves'() {
    const heard = [];
    const channel = diagnostics.channel('test');
    channel.subscribe((message) => heard.push(message));
    channel.publish('published');
    const tracing = diagnostics.tracingChannel('traced');
    const phases = ['start', 'end', 'asyncStart', 'asyncEnd', 'error'];
    for (const phase of phases)
      tracing[phase].subscribe(({ result }) => heard.push([phase, result]));
    tracing.traceSync(() => 1);
    await failureOf(tracing.tracePromise(() => Promise.reject(new Error())));
    await new Promise((done) => tracing.traceCallback(setImmediate, 0, {}, null, done, null, 2));
    const { address, netmask, family, internal, cidr } = os.networkInterfaces().lo[0];
    return [
      [os.EOL, os.endianness(), os.totalmem() > os.freemem(), os.availableParallelism() > 0],
      [address, netmask, family, internal, cidr],
      [typeof process.hrtime.bigint(), process.hrtime(process.hrtime())[0] < 60],
      [process.memoryUsage().heapUsed > 0, path.basename(process.argv[1]), heard],
    ];
  },
};
