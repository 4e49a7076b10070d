// Splits the guest's serial output into the program's bytes and the records meant for the runner.
// A record is 0xFF, a type letter, text and a newline. In data, 0xFF is doubled.

const ESCAPE = 0xff;
const NEWLINE = 0x0a;
/** A guest that never ends a record must not fill the host's memory. */
const MAX_RECORD_BYTES = 16 << 20;

export interface ConsoleSink {
  data(bytes: Buffer): void;
  record(type: string, text: string): void;
}

export class ConsoleDecoder {
  private state: 'data' | 'escape' | 'record' = 'data';
  private parts: Buffer[] = [];
  private recordBytes = 0;

  constructor(private readonly sink: ConsoleSink) {}

  write(chunk: Buffer): void {
    while (chunk.length > 0) {
      if (this.state === 'data') chunk = this.takeData(chunk);
      else if (this.state === 'record') chunk = this.takeRecord(chunk);
      else if (chunk[0] === ESCAPE) {
        this.sink.data(chunk.subarray(0, 1));
        chunk = chunk.subarray(1);
        this.state = 'data';
      } else this.state = 'record';
    }
  }

  private takeData(chunk: Buffer): Buffer {
    const [data, rest] = cut(chunk, ESCAPE);
    if (data.length > 0) this.sink.data(data);
    if (rest) this.state = 'escape';
    return rest ?? Buffer.alloc(0);
  }

  private takeRecord(chunk: Buffer): Buffer {
    const [part, rest] = cut(chunk, NEWLINE);
    this.recordBytes += part.length;
    const fits = this.recordBytes <= MAX_RECORD_BYTES;
    if (fits) this.parts.push(part);
    if (!rest) return Buffer.alloc(0);

    const record = Buffer.concat(this.parts).toString();
    this.parts = [];
    this.recordBytes = 0;
    this.state = 'data';
    if (fits) this.sink.record(record.slice(0, 1), record.slice(1));
    return rest;
  }
}

function cut(bytes: Buffer, separator: number): [before: Buffer, after: Buffer | null] {
  const index = bytes.indexOf(separator);
  return index < 0 ? [bytes, null] : [bytes.subarray(0, index), bytes.subarray(index + 1)];
}
