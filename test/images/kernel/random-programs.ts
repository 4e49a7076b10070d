// Writes random functions that mix every kind of expression and statement, and log what they do.
import { SeededRandom } from '../../../netstack/testing/index.js';

/** Shared by all functions. Getters, conversions and calls change variables in mid-expression. */
export const PRELUDE = `
  let log, fuel, shared, poke;
  const show = (x) => x instanceof Error ? x.name : Object.is(x, -0) ? '-0'
    : typeof x === 'object' || typeof x === 'function' ? typeof x : typeof x + String(x).slice(0, 40);
  const note = (x) => (log.push(show(x)), x);
  const sly = { valueOf: () => (poke(), note(3)), get p() { poke(); return 5; }, set p(x) { note(x); } };
  const change = (x, y) => (poke(), y);
  const fail = (x) => { if (x) throw x; };
  const counted = (n) => ({ [Symbol.iterator]: () => ({
    next: () => ({ done: n-- <= 0, value: n }), return: () => (note('closed'), {}) }) });
  class Base { constructor(p) { this.p = p; } m(x, y = 4) { return note(x) ?? y; } get q() { return this.p; } }
  class Derived extends Base { #h = 1; m(...rest) { this.#h++; return super.m(this.#h, ...rest); } }
  const broken = (how, n = 3) => ({ [Symbol.iterator]: () => ({
    next: () => (poke(), fail(how === 1), { done: n-- <= 0, get value() { return fail(how === 2), 8; } }),
    return: () => (note('closed'), fail(how === 3), how === 4 || {}) }) });
  async function* slowly(n) { try { while (n--) yield n; } finally { note('ended'); } }
  const spy = new Proxy({}, { get: (_, key) => (poke(), note(typeof key), key === 'p' ? 6 : undefined), set: (_, key, x) => (note(x), true) });
  const tag = (parts, ...values) => (values.forEach(note), parts.length);
  const RESHAPE = [
    (o) => delete o.p, (o) => delete o.z, (o) => Object.freeze(o), (o) => Object.preventExtensions(o),
    (o) => Reflect.defineProperty(o, 'p', { get: () => (poke(), 11), set: note, configurable: true }),
    (o) => Reflect.defineProperty(o, 'z', { value: 12, writable: false, configurable: true }),
    (o) => Reflect.set(o, 'z', 13), (o) => Reflect.set(o, 'k' + fuel--, 14),
    (o) => Reflect.setPrototypeOf(o, { p: 15, z: 16 }), (o) => Reflect.setPrototypeOf(o, spy),
  ];
  const readP = (o) => o.p, readZ = (o) => o.z, writeZ = (o, z) => (o.z = z);
  async function run(f) {
    [log, fuel, shared, poke] = [[], 30, 1, () => {}];
    try {
      const result = f(2, 'b');
      if (f.name === 'stream') { for await (const value of result) if (note(value) === 7) break; }
      else if (f.name !== 'generator') note(await result);
      else for (const value of result) if (note(value) === 7) break;
    } catch (error) { note(error); }
    return log.join();
  }`;

const CONSTANTS = `0 1 -1 2 7 31 255 -0 0.5 2147483647 -2147483648 4294967295 1e21 NaN Infinity
  '' '1' 'x' true false null undefined void(0) sly 3n 'x'.repeat(600) Symbol('x').description`.split(
  /\s+/,
);
const OPERATORS = '+ + - * / % & | ^ << >> >>> < <= > >= == != === !== && || ??'.split(' ');
const ASSIGNMENTS = '= = = += -= *= |= >>>= &&= ||= ??='.split(' ');
const VARIABLES = 'a b c d captured shared'.split(' ');

export function randomFunction(seed: number): string {
  const random = new SeededRandom(seed);
  const byte = new Uint8Array(2);
  const pick = <T>(list: readonly T[]): T => {
    random.fill(byte);
    return list[(byte[0] * 256 + byte[1]) % list.length];
  };
  const [kind, ...pauses] = pick([
    ['function plain', 'void'],
    ['async function waiting', 'await'],
    ['function* generator', 'yield'],
    ['async function* stream', 'await', 'yield'],
  ]);
  const iterable = () => pick(['counted(2)', 'counted(1)', `broken(${pick([0, 1, 2, 3, 4])})`]);
  let labels = 0;
  const atom = () => pick([pick(VARIABLES), pick(VARIABLES), `(${pick(CONSTANTS)})`]);

  function place(depth: number): string {
    const index = () => `(${expression(depth - 1)}) & 3`;
    return pick([
      ...Array(4).fill(() => pick(VARIABLES)),
      () => pick(['o.p', 'o.z', 'sly.p', 'spy.p', 'child.p', 'child.z', 'parent.z']),
      () => `${pick(['list', 'bytes', 'words', 'floats'])}[${index()}]`,
    ])();
  }

  function expression(depth: number): string {
    if (depth <= 0) return atom();
    const e = () => expression(depth - 1);
    return `(${pick([
      atom,
      () => place(depth),
      ...Array(5).fill(() => `${e()} ${pick(OPERATORS)} ${e()}`),
      () => `${pick(['!', '-', '+', '~', 'typeof', '!!'])} ${e()}`,
      () => `${place(depth)} ${pick(ASSIGNMENTS)} ${e()}`,
      () => `${pick(VARIABLES)} ${pick(ASSIGNMENTS)} ${e()}`,
      () => pick([`${place(depth)}++`, `--${place(depth)}`, `${pick(VARIABLES)}--`]),
      () => `${e()} ? ${e()} : ${e()}`,
      () => `${pick(['note', 'change', 'o.m', 'o?.m', 'Math.min', 'Math.max'])}(${e()}, ${e()})`,
      () => pick([`o.m(${e()})`, `o.m(${e()}, 1, ${e()})`, `fail(${e()} === 1)`, 'o.q']),
      () => `new ${pick(['Base', 'Derived'])}(${e()}).${pick(['q', 'm(1)'])}`,
      () => pick([`[${e()}, ...[${e()}]][1]`, `{ p: ${e()}, z: ${e()} }.p`, `${e()}?.length`]),
      () => `[${place(0)}, ${pick(VARIABLES)} = 9] = [${e()}, ${e()}]`,
      () => `${pick(pauses)} ${e()}`,
      () => `[${place(0)}, ${pick(['', '...'])}${place(0)}] = ${iterable()}`,
      () => `[${place(0)} = ${e()}, , { p: ${place(0)} = ${e()} }] = ${iterable()}`,
      () => `{ [${pick(["'p'", 'sly'])}]: ${place(0)} = ${e()}, ...d } = { z: ${e()}, ...child }`,
      () => pick([`tag\`\${${e()}} \${${e()}}\``, `\`\${${e()}}\``, `change(...[${e()}], ${e()})`]),
      () =>
        `RESHAPE[${pick([0, 1, 2, 3, 4, 5, 6, 7, 8, 9])}](${pick(['child', 'parent', 'root'])})`,
      () => pick(['readP(child)', 'readZ(child)', 'readZ(parent)', `writeZ(child, ${e()})`]),
      () => `((x = ${atom()}) => (${pick(VARIABLES)} = x))(${e()})`,
      () => pick([`${e()} in child`, `${e()} instanceof Base`, `delete list[${e()} & 1]`]),
      () => `${e()}, ${e()}`,
      () =>
        `${pick([e(), `typeof ${e()}`])} ${pick(['===', '!==', '=='])} ${pick(['void 0', 'null', "'undefined'", "'function'"])}`,
      () =>
        pick([
          `${e()}?.p?.[${e()}]`,
          `child.absent?.(${e()})`,
          `{ p: ${place(0)} } = ${e()} ? o : void 0`,
        ]),
    ])()})`;
  }

  function statement(depth: number, inLoop: boolean): string {
    const e = () => expression(3);
    const block = (loop = inLoop) =>
      `{ ${statement(depth - 1, loop)} ${statement(depth - 1, loop)} }`;
    const exit = () =>
      pick([`return ${e()}`, `throw ${e()}`, ...(inLoop ? ['break', 'continue'] : [])]);
    const simple = [() => `${e()};`, () => `note(${e()});`, () => `if (${e()}) ${exit()};`];
    if (depth <= 0) return pick(simple)();
    return pick([
      ...simple,
      () => `if (${e()}) ${block()} else ${block()}`,
      () => `while (fuel-- > 0 && ${e()}) ${block(true)}`,
      () => `for (let i = 0; i < 2; i++) { later.push(() => i); ${block(true)} }`,
      () => `for (const d0 of counted(2)) { d = d0; ${block(true)} }`,
      () => `for (${pick(['c', 'o.z', 'captured'])} of ${iterable()}) ${block(true)}`,
      () =>
        pauses.includes('await')
          ? `for await (d of slowly(2)) ${block(true)}`
          : `do ${block(true)} while (fuel-- > 28);`,
      () => {
        const label = `outer${labels++}`;
        const jump = `if (${e()}) ${pick(['break', 'continue'])} ${label};`;
        return `${label}: for (c of counted(2)) for (d of ${iterable()}) try { ${jump} } finally ${block(true)}`;
      },
      () =>
        `for (let i = 0; i < 2; i++) { if (${e()}) note(late); let late = ${e()}; note(late); }`,
      () => {
        const subject = pick([`${e()}?.p`, `${e()} ? ${e()} : void 0`, `${e()} && null`, e()]);
        const clause = () =>
          `case ${pick(['void 0', 'null', '1', e()])}: ${pick(['', 'break;', block()])}`;
        return `switch (${subject}) { ${clause()} ${clause()} default: ${block()} }`;
      },
      () => `for (c in { k: 1, l: 2 }) ${block(true)}`,
      () => `try ${block()} catch (error) { note(error); ${block()} }`,
      () => `try ${block()} finally ${block()}`,
      () =>
        `switch (${e()}) { case 1: let x = ${e()}; case true: note(x); break; default: ${block()} }`,
      () =>
        `{ const { p, z = ${e()} } = o; let t = ${e()}; ${block()} note(p); note(z); note(t); }`,
    ])();
  }

  return `${kind}(a, b) {
    var c; let d = 4, captured = 5;
    const o = new Derived(6), list = [1, 2], later = [];
    const root = { p: 1, z: 2 }, parent = Object.create(root), child = Object.create(parent);
    const bytes = new Uint8Array(3), words = new Uint32Array(4), floats = new Float64Array(4);
    poke = () => { captured = log.length; shared = -log.length; };
    try { ${[0, 1, 2].map(() => pick([(s: string) => s, (s: string) => `try { ${s} } catch (error) { note(error); }`])(statement(2, false))).join('\n')} } finally {
      [${VARIABLES}, o.p, o.z, ...list, ...bytes, ...words, ...floats].forEach(note);
      for (const read of later) note(read());
    }
  }`;
}
