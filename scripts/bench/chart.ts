// The results as an SVG chart: a small panel of bars for each figure that has a target.
import { format, type Figure, type Results, type Summary } from './figures.js';
import { GUEST_NAMES, type GuestId } from './guests.js';
import { GUEST_IDS, measured } from './tables.js';

const COLOURS: Record<GuestId, string> = { barenet: '#0b6bcb', c: '#6b7280', node: '#b6bcc6' };
const PANEL = { columns: 2, width: 430, height: 112, margin: 20 };
const BAR = { left: 92, top: 22, length: 240, height: 16, pitch: 21 };

export function chart(results: Results): string {
  const figures = measured(results).filter(([figure]) => figure.target);
  const panels = figures.map(([figure, guests], index) => {
    const x = PANEL.margin + (index % PANEL.columns) * PANEL.width;
    const y = PANEL.margin + Math.floor(index / PANEL.columns) * PANEL.height;
    return `<g transform="translate(${x} ${y})">\n${panel(figure, guests)}\n</g>`;
  });
  const width = PANEL.margin + PANEL.columns * PANEL.width;
  const height = PANEL.margin + Math.ceil(panels.length / PANEL.columns) * PANEL.height;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="system-ui, sans-serif" font-size="12" fill="#1f2937">
<title>barenet beside Linux guests: medians, with a line from the lowest round to the highest</title>
<rect width="100%" height="100%" fill="#fff"/>
${panels.join('\n')}
</svg>
`;
}

function panel({ title, unit, better }: Figure, guests: Partial<Record<GuestId, Summary>>): string {
  const largest = Math.max(...Object.values(guests).flatMap((summary) => summary?.samples ?? []));
  const x = (value: number): number =>
    BAR.left + Math.max(1, Math.round((value / largest) * BAR.length));
  const bars = GUEST_IDS.flatMap((id) => (guests[id] ? [{ id, ...guests[id] }] : [])).map(
    ({ id, value, samples }, row) => {
      const top = BAR.top + row * BAR.pitch;
      const [low, high] = [x(Math.min(...samples)), x(Math.max(...samples))];
      const baseline = top + 12;
      return [
        `<text y="${baseline}">${GUEST_NAMES[id]}</text>`,
        `<rect x="${BAR.left}" y="${top}" width="${x(value) - BAR.left}" height="${BAR.height}" fill="${COLOURS[id]}"/>`,
        `<path d="M${low} ${top + BAR.height / 2}H${high}" stroke="#111827"/>`,
        `<text x="${high + 6}" y="${baseline}">${format(value)} ${unit}</text>`,
      ].join('');
    },
  );
  const heading = `<text y="12" font-weight="600">${title} <tspan font-weight="400" fill="#6b7280">(${better} is better)</tspan></text>`;
  return [heading, ...bars].join('\n');
}
