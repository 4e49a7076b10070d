// Shrinks a source map to what stack traces need: the source file and line of each position.
//
// The guest decodes it (src/guest/stack-traces.ts), so it comes in blocks that each stand alone.
// A block has one entry for each place in the bundle at which the source line changes:
//   step    4 × the change in source line, + 2 if the file changes, + 1 if the bundle's line stays
//   place   the bundle's column if its line stays, else how many lines further it is
//   file    an index into `files`, if it changes
// A number is zigzag-coded in digits of 5 bits, lowest first; bit 5 marks that more follow.
import { decode } from '@jridgewell/sourcemap-codec';

const LINES_PER_BLOCK = 128;

function encodeNumber(number: number): string {
  let text = '';
  let rest = (number << 1) ^ (number >> 31);
  do {
    const digit = rest & 31;
    rest >>>= 5;
    text += String.fromCharCode(0x3f + digit + (rest ? 32 : 0));
  } while (rest);
  return text;
}

export function lineTable(files: string[], mappings: string): Uint8Array {
  const lines = decode(mappings);
  const blocks: string[] = [];
  for (let start = 0; start < lines.length; start += LINES_PER_BLOCK) {
    const numbers: number[] = [];
    let last = { line: 0, file: -1, sourceLine: 0 };
    lines.slice(start, start + LINES_PER_BLOCK).forEach((segments, line) => {
      for (const segment of segments) {
        if (segment.length === 1) continue;
        const [column, file, sourceLine] = segment;
        const newFile = file !== last.file;
        if (!newFile && sourceLine === last.sourceLine) continue;
        const sameLine = segment !== segments[0];
        // The start of this line belongs to the last entry, and has to be stepped to first.
        if (sameLine && line !== last.line) numbers.push(0, line - last.line);
        numbers.push(4 * (sourceLine - last.sourceLine) + (newFile ? 2 : 0) + (sameLine ? 1 : 0));
        numbers.push(sameLine ? column : line - last.line);
        if (newFile) numbers.push(file);
        last = { line, file, sourceLine };
      }
    });
    blocks.push(numbers.map(encodeNumber).join(''));
  }
  return Buffer.from(JSON.stringify({ files, linesPerBlock: LINES_PER_BLOCK, blocks }));
}

/** Where a position in the bundle came from. Lines and columns count from 1. */
export type Locate = (line: number, column: number) => { file: string; line: number } | null;

function decodeNumbers(block: string): number[] {
  // Each number is any digits that mark more, and then one that does not.
  return (block.match(/[_-~]*[?-^]/g) ?? []).map((digits) => {
    const value = [...digits].reduceRight(
      (sum, c) => 32 * sum + ((c.charCodeAt(0) - 0x3f) & 31),
      0,
    );
    return value & 1 ? ~(value >> 1) : value >> 1;
  });
}

/** Reads an image's `lines` attachment, for the host's own tools. */
export function readLineTable(bytes: Uint8Array): Locate {
  const { files, linesPerBlock, blocks } = JSON.parse(Buffer.from(bytes).toString()) as {
    files: string[];
    linesPerBlock: number;
    blocks: string[];
  };
  return (line, column) => {
    const numbers = decodeNumbers(blocks[Math.floor((line - 1) / linesPerBlock)] ?? '');
    const wanted = (line - 1) % linesPerBlock;
    let [atLine, file, sourceLine] = [0, -1, 0];
    for (let i = 0; i < numbers.length;) {
      const [step, place] = [numbers[i++], numbers[i++]];
      if (!(step & 1)) atLine += place;
      if (atLine > wanted || (atLine === wanted && step & 1 && place >= column)) break;
      if (step & 2) file = numbers[i++];
      sourceLine += step >> 2;
    }
    return file < 0 ? null : { file: files[file], line: sourceLine + 1 };
  };
}
