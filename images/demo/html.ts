// HTML from templates. Whatever is put into one stays text, unless it is itself from a template.

export class Html {
  constructor(readonly text: string) {}
}

export type Content = Html | string | number | readonly Content[];

function render(content: Content): string {
  if (content instanceof Html) return content.text;
  if (typeof content === 'object') return content.map(render).join('');
  return String(content).replace(/[&<>"']/g, (special) => `&#${special.charCodeAt(0)};`);
}

export function html(parts: TemplateStringsArray, ...contents: Content[]): Html {
  return new Html(parts.reduce((text, part, i) => text + render(contents[i - 1]) + part));
}
