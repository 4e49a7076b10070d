// Makes `error.stack` read as it does in Node: a line with the message, then frames that name the
// source file and line. The work is done when a stack is read, since most never are.
import { readAttachment } from './program.js';

/** The name that the bundle has in the engine's own frames. */
const BUNDLE_POSITION = /barenet:image:(\d+):(\d+)/g;

/** Written by src/host/bundle/line-table.ts, which describes it. */
interface LineTable {
  files: string[];
  linesPerBlock: number;
  blocks: string[];
}

let table: LineTable | undefined;
/** A server fails in the same few places again and again, and streams read each error's stack. */
const places = new Map<string, string>();

function* readNumbers(block: string): Generator<number, void> {
  for (let i = 0, value = 0, shift = 0; i < block.length; i++) {
    const digit = block.charCodeAt(i) - 0x3f;
    value |= (digit & 31) << shift;
    shift += 5;
    if (digit & 32) continue;
    yield value & 1 ? ~(value >> 1) : value >> 1;
    value = shift = 0;
  }
}

/** Where a position in the bundle came from. Lines and columns count from 1. */
function locate(line: number, column: number): { file: string; line: number } | null {
  table ??= readAttachment('lines') as LineTable;
  const numbers = readNumbers(table.blocks[Math.floor((line - 1) / table.linesPerBlock)] ?? '');
  const next = (): number => numbers.next().value ?? 0;
  const wanted = (line - 1) % table.linesPerBlock;
  let [atLine, file, sourceLine] = [0, -1, 0];
  for (const step of numbers) {
    let atColumn = 0;
    if (step & 1) atColumn = next();
    else atLine += next();
    if (atLine > wanted || (atLine === wanted && atColumn >= column)) break;
    if (step & 2) file = next();
    sourceLine += step >> 2;
  }
  return file < 0 ? null : { file: table.files[file], line: sourceLine + 1 };
}

function describe(error: object, frames: string): string {
  const mapped = frames.replace(BUNDLE_POSITION, (position, line: string, column: string) => {
    let place = places.get(position);
    if (place === undefined) {
      const source = locate(Number(line), Number(column));
      places.set(position, (place = source ? `${source.file}:${source.line}` : position));
    }
    return place;
  });
  return `${Error.prototype.toString.call(error)}\n${mapped}`.trimEnd();
}

/** Fills in the methods of V8's call sites that packages call from `Error.prepareStackTrace`. */
function completeCallSites(prototype: NodeJS.CallSite): void {
  const { getFileName, getLineNumber } = prototype;
  const source = (site: NodeJS.CallSite): ReturnType<typeof locate> =>
    getFileName.call(site) === 'barenet:image'
      ? locate(getLineNumber.call(site) ?? 0, site.getColumnNumber() ?? 0)
      : null;
  Object.assign(prototype, {
    getFileName(this: NodeJS.CallSite) {
      return source(this)?.file ?? getFileName.call(this);
    },
    getLineNumber(this: NodeJS.CallSite) {
      return source(this)?.line ?? getLineNumber.call(this);
    },
    toString(this: NodeJS.CallSite) {
      const name = this.getFunctionName() || '<anonymous>';
      return `${name} (${this.getFileName()}:${this.getLineNumber()})`;
    },
    getThis: () => undefined,
    getEvalOrigin: () => undefined,
    getTypeName: () => null,
    getMethodName: () => null,
    isEval: () => false,
  });
}

function defineStack(target: object, value: unknown): void {
  Reflect.defineProperty(target, 'stack', { value, writable: true, configurable: true });
}

/** Gives `holder` a `stack` that is formatted from `raw` when it is first read. */
function defineLazyStack(holder: object, raw: (error: object) => unknown): void {
  Object.defineProperty(holder, 'stack', {
    configurable: true,
    get(this: object) {
      const frames = raw(this);
      // Anything but the engine's own frames is what an `Error.prepareStackTrace` returned.
      if (typeof frames !== 'string' || !/^( {4}at |$)/.test(frames)) return frames;
      const stack = describe(this, frames);
      defineStack(this, stack);
      return stack;
    },
    set(this: object, value: unknown) {
      defineStack(this, value);
    },
  });
}

export function installStackTraces(): void {
  const engine = Object.getOwnPropertyDescriptor(Error.prototype, 'stack');
  defineLazyStack(Error.prototype, (error) => engine?.get?.call(error));

  const capture = Error.captureStackTrace.bind(Error);
  let callSitesComplete = false;
  Error.captureStackTrace = function captureStackTrace(target, above) {
    const prepare = Error.prepareStackTrace as typeof Error.prepareStackTrace | undefined;
    if (prepare && !callSitesComplete) {
      callSitesComplete = true;
      Error.prepareStackTrace = (_, [site]) => {
        if (site) completeCallSites(Object.getPrototypeOf(site) as NodeJS.CallSite);
      };
      capture({});
      Error.prepareStackTrace = prepare;
    }
    capture(target, above ?? captureStackTrace);
    const frames: unknown = (target as Error).stack;
    if (!prepare) defineLazyStack(target, () => frames);
  };
}
