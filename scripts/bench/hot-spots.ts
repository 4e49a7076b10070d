// The functions with the most samples in a .cpuprofile file, for tuning without a viewer.

interface Profile {
  readonly nodes: readonly {
    readonly id: number;
    readonly callFrame: { readonly functionName: string };
    readonly hitCount: number;
    readonly children: readonly number[];
  }[];
}

const SHOWN = 30;

/** Two lists: by the function that was running, and by the innermost JavaScript function. */
export function hotSpots(json: string): string {
  const { nodes } = JSON.parse(json) as Profile;
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const running = new Map<string, number>();
  const innermost = new Map<string, number>();
  const visit = (id: number, caller: string): void => {
    const node = byId.get(id);
    if (!node) return;
    const name = node.callFrame.functionName;
    const owner = name.endsWith('[C]') ? caller : name;
    running.set(name, (running.get(name) ?? 0) + node.hitCount);
    innermost.set(owner, (innermost.get(owner) ?? 0) + node.hitCount);
    for (const child of node.children) visit(child, owner);
  };
  visit(nodes[0].id, '(root)');

  const total = nodes.reduce((sum, { hitCount }) => sum + hitCount, 0);
  const list = (counts: Map<string, number>): string =>
    [...counts]
      .sort(([, a], [, b]) => b - a)
      .slice(0, SHOWN)
      .map(([name, hits]) => `${((hits / total) * 100).toFixed(1).padStart(6)}%  ${name}`)
      .join('\n');
  return `Running:\n${list(running)}\n\nJavaScript, with the C that it calls:\n${list(innermost)}\n`;
}
