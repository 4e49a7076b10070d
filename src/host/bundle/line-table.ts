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
        const sameLine = line === last.line && numbers.length > 0;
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
