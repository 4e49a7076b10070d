// Cases for the parts of the language that QuickJS alone gets wrong.

/** Yields 0, 1 and 2, and notes its closing, which takes a turn of the loop. */
function source(log, { failNext = false, failReturn = false } = {}) {
  let value = 0;
  const iterator = {
    async next() {
      if (failNext) throw new Error('next');
      return { done: value === 3, value: value++ };
    },
    async return() {
      await new Promise((resolve) => setTimeout(resolve));
      log.push('closed');
      if (failReturn) throw new Error('return');
      return {};
    },
  };
  return { [Symbol.asyncIterator]: () => iterator };
}

const EXITS = {
  async end(values, log) {
    for await (const value of values) log.push(value);
  },
  async break(values) {
    for await (const value of values) if (value === 1) break;
  },
  async return(values) {
    for await (const value of values) return value;
  },
  async throw(values) {
    for await (const value of values) throw new Error(`body ${value}`);
  },
  async continue(values, log) {
    outer: for (let i = 0; i < 2; i++) {
      for await (const value of values) if (log.push(value)) continue outer;
    }
  },
  async finally(values, log) {
    for await (const value of values) {
      try {
        for (const inner of [1, 2]) if (value === inner) return () => value;
      } finally {
        log.push('finally');
      }
    }
  },
  async binding(values) {
    // eslint-disable-next-line no-empty-pattern
    for await (const [] of values);
  },
  async generator(values) {
    async function* relay() {
      for await (const value of values) yield value;
    }
    const relayed = relay();
    await relayed.next();
    await relayed.return();
  },
};

const pairs = [];
for await (const a of source([])) for await (const b of source([])) pairs.push([a, b]);

export default {
  '`for await` loops nest at the top level'() {
    return pairs;
  },

  async '`for await` waits for its iterator to close, and closes none that has ended'() {
    const logs = {};
    for (const [name, exit] of Object.entries(EXITS)) {
      for (const fault of ['none', 'failNext', 'failReturn']) {
        const log = (logs[`${name} ${fault}`] = []);
        const outcome = await exit(source(log, { [fault]: true }), log).catch((error) =>
          error instanceof TypeError ? 'TypeError' : error.message,
        );
        log.push(typeof outcome === 'function' ? outcome() : (outcome ?? 'after'));
      }
    }
    return logs;
  },

  async 'a block that an exception ends has new variables the next time'() {
    const closures = [];
    const fail = () => JSON.parse('');
    for (const value of [1, 2, 3]) {
      try {
        const copy = value;
        closures.push(() => copy);
        fail();
      } catch (error) {
        closures.push(() => error.name + value);
      }
    }
    let turn = 0;
    while (turn++ < 3) {
      try {
        for (const inner of [turn]) {
          closures.push(() => inner);
          await Promise.reject(new Error());
        }
      } catch {
        closures.push(() => turn);
      }
    }
    return closures.map((closure) => closure());
  },

  'each turn of a `for` loop has its own variables, however it ends'() {
    const closures = [];
    for (let round = 0; round < 20; round++) {
      outer: for (let i = 0; i < 4; i++) {
        closures.push(() => i);
        if (i === 0) continue;
        for (let j = 0; j < 3;) {
          closures.push(() => [round, i, j]);
          if (++j === i) continue outer;
          try {
            if (j > 1) continue;
          } finally {
            closures.push(() => j);
          }
        }
      }
    }
    return closures.map((closure) => closure());
  },
};
