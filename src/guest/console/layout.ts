// Sets the entries of an inspected object on one line, in columns, or one to a line.

export interface Block {
  open: string;
  close: string;
  entries: string[];
  /** The array that the entries stand for, if they may be set in columns. */
  list: ArrayLike<unknown> | null;
  /** How many objects enclose this one. */
  level: number;
  /** Whether few enough levels lie inside it for one line to be readable. */
  shallow: boolean;
  breakLength: number;
}

const SEPARATOR = ', '.length;

/** Rows for a long list of short entries, in a block that looks about square; else `entries`. */
function columns({ entries, list, level, breakLength }: Block): string[] {
  if (!list || entries.length <= 6 || entries.some((entry) => entry.includes('\n'))) return entries;
  const cells = entries.at(-1)?.startsWith('... ') ? entries.slice(0, -1) : entries;
  const widest = cells.reduce((most, cell) => Math.max(most, cell.length), 0) + SEPARATOR;
  const total = cells.reduce((sum, cell) => sum + cell.length + SEPARATOR, 0);
  const uneven = total / widest <= 5 && widest > 6 + SEPARATOR;
  if (uneven || 3 * widest + 2 * level >= breakLength) return entries;

  const typical = Math.max(widest - 3 - Math.sqrt(widest - total / entries.length), 1);
  const square = Math.round(Math.sqrt(2.5 * typical * cells.length) / typical);
  const count = Math.min(square, Math.floor((breakLength - 2 * level) / widest), 12);
  if (count <= 1) return entries;

  const widths = Array<number>(count).fill(0);
  cells.forEach((cell, i) => (widths[i % count] = Math.max(widths[i % count], cell.length)));
  const numeric = cells.every((_, i) => typeof list[i] === 'number' || typeof list[i] === 'bigint');
  const rows: string[] = [];
  for (let start = 0; start < cells.length; start += count) {
    const row = cells.slice(start, start + count).map((cell, i) => {
      return numeric ? `${cell.padStart(widths[i])}, ` : `${cell}, `.padEnd(widths[i] + SEPARATOR);
    });
    rows.push(row.join('').trimEnd().slice(0, -1));
  }
  return [...rows, ...entries.slice(cells.length)];
}

export function layOut(block: Block): string {
  const { open, close, entries, level, shallow, breakLength } = block;
  if (entries.length === 0) return open + close;
  const rows = columns(block);
  if (rows === entries && (shallow || breakLength === Infinity)) {
    const line = `${open} ${entries.join(', ')} ${close}`;
    if (line.length + 2 * level + 9 <= breakLength && !line.includes('\n')) return line;
  }
  return `${open}\n  ${rows.join(',\n').replaceAll('\n', '\n  ')}\n${close}`;
}
