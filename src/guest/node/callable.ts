// Node's classes date from before `class`, and programs call some of them without `new`.

export function callable<T extends new (...args: never[]) => object>(type: T): T {
  return new Proxy(type, { apply: (target, _self, args: never[]) => new target(...args) });
}
