// Turns the runtime's `const` and `let` into `var` where that means the same. The engine marks each
// such variable as unset on entering its block and checks it at every read, which on the packet path
// comes to about 3% of all instructions. The program's own code is left as it was written.
import { parse, type AnyNode, type VariableDeclaration } from 'acorn';

/**
 * `code` has to come from esbuild, which renames any variable that would shadow another, and out of
 * TypeScript, which refuses a use before the declaration. No position in it changes.
 */
export function withPlainVariables(code: string): string {
  const found: VariableDeclaration[] = [];

  /** Returns whether the node makes a closure, which could tell one turn of a loop from the next. */
  function visit(node: AnyNode, declarations: VariableDeclaration[]): boolean {
    const isFunction = node.type.includes('Function');
    const own = isFunction ? [] : declarations;
    if (node.type === 'VariableDeclaration' && (node.kind === 'const' || node.kind === 'let')) {
      // A `let` with no value is reset on each turn of a loop, and a `var` would not be.
      if (node.kind === 'const' || node.declarations.every(({ init }) => init)) own.push(node);
    }
    let closes = node.type === 'ClassBody';
    for (const child of Object.values(node).flat() as (AnyNode | null)[]) {
      if (child?.type && visit(child, own)) closes = true;
    }
    if (isFunction && !closes) found.push(...own);
    return isFunction || closes;
  }

  visit(parse(code, { ecmaVersion: 'latest', sourceType: 'module' }), []);
  let [result, copied] = ['', 0];
  for (const { start, kind } of found.sort((a, b) => a.start - b.start)) {
    result += code.slice(copied, start) + 'var'.padEnd(kind.length);
    copied = start + kind.length;
  }
  return result + code.slice(copied);
}
