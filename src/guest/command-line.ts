// The kernel command line, split into words as Linux splits it, and the settings that it carries.

export class CommandLine {
  private readonly words: string[];

  constructor(text: string) {
    const words = text.match(/(?:[^\s"]|"[^"]*(?:"|$))+/g) ?? [];
    this.words = words.map((word) => word.replaceAll('"', ''));
  }

  /** The value of every `name=value`, in order. */
  all(name: string): string[] {
    const prefix = `${name}=`;
    return this.words.filter((w) => w.startsWith(prefix)).map((w) => w.slice(prefix.length));
  }

  /** The last value, which is the one that counts. */
  get(name: string): string | undefined {
    return this.all(name).at(-1);
  }

  /** Each `barenet.env=` holds one percent-encoded `KEY=VALUE`. */
  environment(): [key: string, value: string][] {
    return this.all('barenet.env').map((word) => {
      const match = /^([^=]+)=(.*)$/s.exec(decode(word) ?? '');
      if (match) return [match[1], match[2]];
      throw new BootError(
        `barenet.env=${word} is malformed. The form is barenet.env=KEY=VALUE, percent-encoded.`,
      );
    });
  }
}

function decode(word: string): string | null {
  try {
    return decodeURIComponent(word);
  } catch {
    return null;
  }
}

/** A fault in the machine's set-up. The message says it all, so it is printed without a stack. */
export class BootError extends Error {}
