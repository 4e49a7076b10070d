// Prometheus's text exposition format, version 0.0.4.

export interface Sample {
  readonly labels?: Readonly<Record<string, string>>;
  readonly value: number;
}

export interface Family {
  /** In camel case, without the prefix and without a counter's suffix. */
  readonly name: string;
  readonly type: 'counter' | 'gauge';
  readonly help: string;
  readonly samples: readonly Sample[];
}

export const snakeCase = (name: string): string =>
  name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);

export function family(
  name: string,
  type: Family['type'],
  help: string,
  samples: number | readonly Sample[],
): Family {
  return {
    name,
    type,
    help,
    samples: typeof samples === 'number' ? [{ value: samples }] : samples,
  };
}

const escape = (text: string): string => text.replaceAll('\\', '\\\\').replaceAll('\n', '\\n');

function formatSample(name: string, { labels = {}, value }: Sample): string {
  const pairs = Object.entries(labels).map(
    ([label, text]) => `${label}="${escape(text).replaceAll('"', '\\"')}"`,
  );
  const number = value === Infinity ? '+Inf' : value;
  return `${name}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''} ${number}\n`;
}

export function formatFamilies(families: readonly Family[]): string {
  let text = '';
  for (const { name: bare, type, help, samples } of families) {
    if (samples.length === 0) continue;
    const name = `barenet_${snakeCase(bare)}${type === 'counter' ? '_total' : ''}`;
    text += `# HELP ${name} ${escape(help)}\n# TYPE ${name} ${type}\n`;
    for (const sample of samples) text += formatSample(name, sample);
  }
  return text;
}
