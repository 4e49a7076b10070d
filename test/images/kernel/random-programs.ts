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
  async function run(f) {
    [log, fuel, shared, poke] = [[], 30, 1, () => {}];
    try {
      const result = f(2, 'b');
      if (f.name !== 'generator') note(await result);
      else for (const value of result) if (note(value) === 7) break;
    } catch (error) { note(error); }
    return log.join();
  }`;

const CONSTANTS = `0 1 -1 2 7 31 255 -0 0.5 2147483647 -2147483648 4294967295 1e21 NaN Infinity
  '' '1' 'x' true false null undefined sly`.split(/\s+/);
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
  const kind = pick(['function plain', 'async function waiting', 'function* generator']);
  const pause = kind.startsWith('async') ? 'await' : kind.includes('*') ? 'yield' : 'void';
  const atom = () => pick([pick(VARIABLES), pick(VARIABLES), `(${pick(CONSTANTS)})`]);

  function place(depth: number): string {
    const index = () => `(${expression(depth - 1)}) & 3`;
    return pick([
      ...Array(4).fill(() => pick(VARIABLES)),
      () => pick(['o.p', 'o.z', 'sly.p']),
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
      () => `${pause} ${e()}`,
      () => `${e()}, ${e()}`,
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
    const bytes = new Uint8Array(3), words = new Uint32Array(4), floats = new Float64Array(4);
    poke = () => { captured = log.length; shared = -log.length; };
    try { ${[0, 1, 2].map(() => statement(2, false)).join('\n')} } finally {
      [${VARIABLES}, o.p, o.z, ...list, ...bytes, ...words, ...floats].forEach(note);
      for (const read of later) note(read());
    }
  }`;
}
