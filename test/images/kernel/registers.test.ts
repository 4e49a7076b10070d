import { expect, test } from 'vitest';
import { ARCHES } from '../../../src/host/image/index.js';
import { inKernel } from './bare.js';
import { PRELUDE, randomFunction } from './random-programs.js';

const ALWAYS = { append: 'barenet.translate=always' };
const NEVER = { append: 'barenet.translate=never' };
/** For a longer run: SEEDS=20000 npx vitest run registers */
const SEEDS = Number(process.env.SEEDS ?? 300);
const BATCH = 100;

test.each(Array.from({ length: SEEDS / BATCH }, (_, i) => [i * BATCH, ARCHES[i % 3]] as const))(
  "random functions from seed %i do the same on %s as in the engine's interpreter, and leak no more",
  async (first, arch) => {
    const functions = Array.from({ length: BATCH }, (_, i) => randomFunction(first + i));
    // The prelude's variables are the module's own, as a bundle's are.
    const prelude = `${PRELUDE}; const functions = [${functions.join()}];`;
    const program = `async (kernel) => {
      const logs = [];
      for (const f of functions) logs.push(await run(f));
      kernel.collectGarbage();
      const before = kernel.heap().used;
      for (const f of functions) await run(f);
      kernel.collectGarbage();
      return { logs, leaked: kernel.heap().used - before };
    }`;
    const expected = await inKernel<{ logs: string[]; leaked: number }>(program, {
      prelude,
      ...NEVER,
    });
    const { logs, leaked } = await inKernel<{ logs: string[]; leaked: number }>(program, {
      prelude,
      arch,
      ...ALWAYS,
    });
    logs.forEach((log, i) => expect(log, functions[i]).toBe(expected.logs[i]));
    expect(leaked).toBeLessThan(expected.leaked + 1000);
  },
);

/** Each gives a list of results, or of the names of errors. */
const CASES: Record<string, string> = {
  'properties heed accessors, flags, prototypes and exotic objects': `
    const read = (o) => o.p, size = (o) => o.length, write = (o) => { o.p = 1; return o.p; };
    const fixed = Object.defineProperty({}, 'p', { value: 2 });
    const all = () => [{}, { p: 3 }, Object.create({ p: 4 }), fixed, Object.create(fixed),
      Object.freeze({}), Object.create({ set p(x) { this.q = x; }, get p() { return 5 + this.q; } }),
      { get p() { throw new RangeError(); } }, { set p(x) {} }, Object.create(null), [1], 'text', 7,
      null, new Proxy({}, { get: () => 6 }), Object.create(new Proxy({}, { get: () => 7, set: () => true })),
      new Uint16Array(3), Object.create(new Uint8Array(2)), new String('ab'), (a, b) => a,
      Object.defineProperty(new Uint8Array(2), 'length', { value: 9 }), 'x'.repeat(600) + 'y'.repeat(9000)];
    return [read, size, write].flatMap((f) => all().map((o) => attempt(() => f(o))));`,
  'a remembered property follows every change to its object and prototypes': `
    const top = { p: 1 }, middle = Object.create(top), o = Object.create(middle), own = { p: 1 };
    const read = (x) => x.p, readOwn = (x) => x.p, write = (x, p) => { x.p = p; };
    const changes = [() => (top.p = 2), () => (middle.p = 3), () => delete middle.p,
      () => { for (let i = 0; i < 40; i++) top['k' + i] = i; top.p = 4; },
      () => Object.defineProperty(top, 'p', { get: () => 5, configurable: true }),
      () => Object.setPrototypeOf(middle, { p: 6 }), () => Object.setPrototypeOf(o, { p: 7 }),
      () => (o.p = 8), () => delete o.p, () => Object.freeze(own)];
    return changes.map((change, i) => {
      for (let k = 0; k < 12; k++) read(o), readOwn(own), attempt(() => write(own, k));
      change();
      return [read(o), attempt(() => write(own, i)), readOwn(own)];
    });`,
  'a property is found however many come before it': `
    const table = JSON.parse('{' + Array.from({ length: 65540 }, (_, i) => '"k' + i + '":' + i) + '}');
    const use = (o) => [o.k65535++, o.k65536++, o.k65539++];
    return Array.from({ length: 12 }, () => use(table));`,
  'strings are equal by their text, wherever they came from': `
    const texts = ['a', Symbol('a').description, Symbol('a').description, Symbol.keyFor(Symbol.for('a')),
      'A'.toLowerCase(), Object.keys({ a: 1 })[0], '\\u0100a'.slice(1), 'b', Symbol('b').description];
    return texts.map((a) => texts.map((b) => a === b));`,
  'a switch finds the case for undefined by every way that leads to it': `
    const chained = (o) => { switch (o?.p) { case void 0: case null: return 1; default: return 2; } };
    const chosen = (o) => { switch (o ? o.p : void 0) { case void 0: break; default: return 2; } return 1; };
    return [undefined, {}, { p: null }, { p: 1 }].flatMap((o) => [chained(o), chosen(o)]);`,
  'objects that share their first properties stay apart': `
    const make = (n) => { const o = { a: n, b: n }; if (n & 1) o.c = n; if (n & 2) delete o.a; o.d = n;
      if (n & 4) Object.defineProperty(o, 'b', { enumerable: false }); o.e = n; return o; };
    return Array.from({ length: 24 }, (_, n) => make(n));`,
  'elements heed bounds, holes, clamping and detachment': `
    const put = (a, i, x) => { a[i] = x; return a[i]; };
    const gone = new Uint8Array(4); gone.buffer.transfer();
    const arrays = () => [[1, , 3], Object.freeze([1]), gone, 'abc', (function () { return arguments; })(1, 2),
      ...[Uint8Array, Uint8ClampedArray, Int8Array, Int16Array, Uint16Array, Int32Array, Uint32Array,
        Float32Array, Float64Array, BigInt64Array].map((Kind) => new Kind(2))];
    return [0, 1, 2, -1, 1.5, '0'].flatMap((i) => [300, -1.5, 2 ** 32 + 5, 2 ** 70, NaN, '4', 5n]
      .flatMap((x) => arrays().map((a) => attempt(() => String(put(a, i, x))))));`,
  'calls pass this, missing and extra arguments, and new.target': `
    const sloppy = Function('return typeof this'), strict = function () { return typeof this; };
    function Made(a) { this.seen = [new.target?.name, arguments.length, a]; }
    class A { static #n = 0; #m() { return ++A.#n; } call(o) { return o.#m(); } }
    class Twice extends A { constructor(n) { while (n--) super(); } }
    const two = (a, b) => [a, b], extra = async (a, ...rest) => [a, rest];
    return [sloppy(), sloppy.call(1), strict(), strict.call(1), new Made(1, 2).seen, two(1), two(1, 2, {}),
      ...[() => A(), () => new two(), () => new A().call({}), () => new A().call(new A()), () => (1)(),
        () => new Twice(0), () => new Twice(1), () => new Twice(2), () => { x; let x; }].map(attempt),
      await extra(1), await extra(1, 2, 3), two.bind(null, 1)(2), Math.max(), 1n + 2n === 3n];`,
  'generators and async generators take values, errors and early returns': `
    const seen = [];
    function* plain() { try { seen.push(1 + (yield 1)); yield 2; } catch (e) { yield e; } finally { seen.push(yield 3); } }
    for (const how of ['next', 'throw', 'return']) {
      const g = plain();
      seen.push(g.next(), attempt(() => g[how](5)), g.next(6), g.next(7), attempt(() => plain()[how](8)));
    }
    async function* slow() { try { yield await 1; yield 2; } finally { seen.push('end'); } }
    async function drain(stop) { for await (const x of slow()) if (seen.push(x) && stop) break; }
    await drain(true); await drain(false);
    return seen;`,
  'promise jobs run in the order of the specification': `
    const seen = [], say = (x) => () => seen.push(x);
    const thenable = { then: (resolve) => resolve(seen.push('then')) };
    class Sub extends Promise {}
    let open; const gate = new Promise((resolve) => (open = resolve));
    const values = [1, {}, thenable, Promise.resolve(), Promise.reject(), Sub.resolve(), gate, gate.then(() => { throw 1; }),
      { get then() { throw 1; } }, Object.assign(Promise.resolve(), { constructor: Object })];
    const all = values.flatMap((value, i) => [
      (async () => { await value; seen.push('a' + i); })(), (async () => value)(), Promise.resolve(value),
      new Promise((resolve, reject) => { resolve(value); reject(); }),
    ].map((promise, k) => promise.then(say(i + '+' + k), say(i + '-' + k))));
    const self = (async () => { await 1; return self; })();
    all.push(self.catch((error) => seen.push(error.name)));
    for (let tick = 0; tick < 6; tick++) { seen.push(tick); await null; if (tick === 2) open(); }
    await Promise.all(all);
    return seen;`,
  'views and numbers from native functions are right at their edges': `
    const view = new DataView(Uint8Array.from({ length: 12 }, (_, i) => 250 - i * 3).buffer, 2, 8);
    const at = [0, 4, 5, 6, 7, 8, -1, 1.5, '1'], numbers = [0, -0, 1, -1, 2.5, -2.5, NaN, 2 ** 31, '3'];
    const show = (x) => Object.is(x, -0) ? '-0' : String(x);
    const bytes = new Uint8Array(view.buffer, 1, 6);
    class Sub extends Uint8Array {}
    return [
      ...['Uint8', 'Int8', 'Uint16', 'Int16', 'Uint32', 'Int32'].flatMap((kind) => at.flatMap((i) =>
        [undefined, true, false, 0].map((little) => attempt(() =>
          [view['get' + kind](i, little), view['set' + kind](i, i & 1 ? -70000.5 : -70000 * i | 0, little), view['get' + kind](i)])))),
      ...numbers.flatMap((a) => [Math.floor(a), Math.ceil(a), 'abc'.charCodeAt(a),
        ...numbers.flatMap((b) => [Math.min(a, b), Math.max(a, b), Math.imul(a, b), bytes.subarray(a, b).join()])]).map(show),
      new Sub(4).subarray(1) instanceof Sub, new Uint32Array(4).subarray(1, 3).byteOffset];`,
};

test('what is hard to generate gives the same results as Node', async () => {
  const program = `async () => {
    'use strict';
    const attempt = (f) => { try { return f(); } catch (error) { return error.name; } };
    const results = {};
    ${Object.entries(CASES)
      .map(([name, body]) => `results[${JSON.stringify(name)}] = await (async () => {${body}})();`)
      .join('\n')}
    return results;
  }`.replace('gone.buffer.transfer()', 'detach(gone.buffer)');
  const detach = (buffer: ArrayBuffer) => structuredClone(buffer, { transfer: [buffer] });
  const expected = JSON.parse(
    JSON.stringify(await Function('detach', `return ${program}`)(detach)()),
  );
  const prelude = 'const detach = (buffer) => buffer.transfer();';
  for (const mode of [ALWAYS, {}])
    expect(await inKernel(program, { prelude, ...mode })).toEqual(expected);
});

test('a stack trace has the same lines, however its functions ran', async () => {
  const program = `async () => {
    const object = { get broken() {
      return null.x; } };
    const inner = () =>
      object.broken + 1;
    const outer = async () => { await 1;
      return [1].map(() =>
        inner() + 1); };
    return outer().catch((error) => error.stack.replace(/:\\d+\\)/g, ')').split('\\n').slice(0, 5));
  }`;
  const lines = await inKernel<string[]>(program, ALWAYS);
  expect(lines[0]).toMatch(/broken \(program\.js:[23]\)/);
  expect(lines).toEqual(await inKernel(program, NEVER));
});
