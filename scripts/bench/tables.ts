// The results as Markdown tables, which read as well in a terminal as in the docs.
import { FIGURES, format } from './figures.js';
import type { Figure, FigureId, Results, Summary } from './figures.js';
import { GUEST_NAMES, type GuestId } from './guests.js';

type ByGuest = Partial<Record<GuestId, Summary>>;

export const GUEST_IDS = Object.keys(GUEST_NAMES) as GuestId[];
const NOTHING = '–';

/** The figures that were measured, in the order in which they are shown. */
export function measured(results: Results): [Figure, ByGuest][] {
  return (Object.keys(FIGURES) as FigureId[]).flatMap((id) =>
    results[id] ? [[FIGURES[id], results[id]]] : [],
  );
}

export function resultsTable(results: Results): string {
  const rows = measured(results).map(([figure, guests]) => [
    `${figure.title} (${figure.unit})`,
    ...GUEST_IDS.map((id) => withSpread(guests[id])),
    ...(['c', 'node'] as const).map((id) => ratio(guests, id)?.toFixed(2) ?? NOTHING),
    verdict(figure, guests),
  ]);
  return table([['', ...Object.values(GUEST_NAMES), '÷ C', '÷ Node', 'Target'], ...rows]);
}

export function cpuTable(results: Results): string {
  const rows = measured(results)
    .filter(([figure]) => figure.better === 'more')
    .map(([{ title, unit }, guests]) => [
      unit === '/s' ? title : `${title}, per MB`,
      ...GUEST_IDS.map((id) => (guests[id]?.cpu === undefined ? NOTHING : format(guests[id].cpu))),
    ]);
  return table([['Processor time per operation (µs)', ...Object.values(GUEST_NAMES)], ...rows]);
}

function withSpread(summary?: Summary): string {
  if (!summary) return NOTHING;
  const spread = summary.samples.length > 1 ? ` ±${Math.round(summary.spread * 100)}%` : '';
  return format(summary.value) + spread;
}

function ratio(guests: ByGuest, other: GuestId): number | undefined {
  return guests.barenet && guests[other] && guests.barenet.value / guests[other].value;
}

function verdict({ target, better, unit }: Figure, guests: ByGuest): string {
  if (!target) return '';
  const goal = `${better === 'more' ? '≥' : '≤'} ${target.value} ${target.of ? `× ${target.of === 'c' ? 'C' : 'Node'}` : unit}`;
  const value = target.of ? ratio(guests, target.of) : guests.barenet?.value;
  if (value === undefined) return goal;
  const met = better === 'more' ? value >= target.value : value <= target.value;
  return `${goal}: ${met ? 'met' : 'missed'}`;
}

function table(rows: string[][]): string {
  const widths = rows[0].map((_, column) => Math.max(3, ...rows.map((row) => row[column].length)));
  const line = (cells: string[]): string =>
    `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`;
  return [rows[0], widths.map((width) => '-'.repeat(width)), ...rows.slice(1)].map(line).join('\n');
}
