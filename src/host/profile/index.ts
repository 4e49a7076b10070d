// Turns the kernel's profile records into the .cpuprofile format, which Chrome's DevTools,
// VS Code, speedscope and the Firefox Profiler open.
import { readLineTable, type Locate } from '../bundle/line-table.js';
import { readImage } from '../image/index.js';

interface ProfileNode {
  readonly id: number;
  readonly callFrame: {
    readonly functionName: string;
    readonly scriptId: string;
    readonly url: string;
    /** Both count from 0; -1 if unknown. */
    readonly lineNumber: number;
    readonly columnNumber: number;
  };
  readonly hitCount: number;
  readonly children: number[];
}

/** The kernel's function in which the processor halts. */
const IDLE = 'idle';

/** The name that the image builder gives the bundled program. */
const BUNDLE = 'barenet:image';

/** A C function has a name alone; a JavaScript function also has a place, empty if it is native. */
function callFrame(fields: (string | undefined)[], locate?: Locate): ProfileNode['callFrame'] {
  const [name, file, line, column] = fields;
  const source = file === BUNDLE ? locate?.(Number(line), Number(column)) : null;
  const cName = name === IDLE ? '(idle)' : `${name} [C]`;
  return {
    functionName: file === undefined ? cName : name || '(anonymous)',
    scriptId: '0',
    url: source?.file ?? file ?? '',
    lineNumber: file ? (source?.line ?? Number(line)) - 1 : -1,
    columnNumber: source ? 0 : file ? Number(column) - 1 : -1,
  };
}

/**
 * The first record is the duration in microseconds. Each other is a node of the call tree, with
 * tabs between its parent's number, its samples and its function; the root is number 0.
 */
export function toCpuProfile(records: readonly string[], image: Uint8Array): string {
  const [duration, ...rows] = records;
  if (!/^\d+$/.test(duration ?? '')) throw new Error('The guest sent no profile.');
  const lines = readImage(image).attachments.get('lines');
  const locate = lines && readLineTable(lines);

  const nodes: ProfileNode[] = [
    { id: 1, callFrame: callFrame(['(root)', '']), hitCount: 0, children: [] },
  ];
  for (const row of rows) {
    const [parent, hits, ...frame] = row.split('\t');
    if (!/^\d+\t\d+\t/.test(row) || Number(parent) >= nodes.length) {
      throw new Error(`The guest's profile has a malformed record: ${JSON.stringify(row)}`);
    }
    const id = nodes.length + 1;
    nodes[Number(parent)].children.push(id);
    nodes.push({ id, callFrame: callFrame(frame, locate), hitCount: Number(hits), children: [] });
  }

  // The kernel keeps counts, not times, so the timeline is the tree in order: a flame graph.
  const samples: number[] = [];
  const visit = ({ id, hitCount, children }: ProfileNode): void => {
    for (let i = 0; i < hitCount; i++) samples.push(id);
    for (const child of children) visit(nodes[child - 1]);
  };
  visit(nodes[0]);
  const endTime = Number(duration);
  const interval = Math.round(endTime / Math.max(samples.length, 1));
  const timeDeltas = samples.map(() => interval);
  return JSON.stringify({ nodes, startTime: 0, endTime, samples, timeDeltas });
}
