// Tests that read like a packet trace. Each line is one event, and may start with its time in
// milliseconds (`300`, or `+100` after the line before) and with the number of a peer (`@2`).
//
//   < S 0 mss 1000          the peer sends; flags as tcpdump writes them, numbers relative
//   > . 1:3001 by 1000      the stack sends exactly this, exactly now; `ack` is 1 unless given
//   > S. * ack 1            the same, for a new connection between the same ports
//   icmp tooBig 1 1300      an ICMP error about the segment at 1
//   write 10                a call that succeeds at once, in full
//   read 10 -> EOF          a call that ends at once, like this
//   read 10 ...             a call that waits, until a line such as `read -> 4`
//   setLinger 0             any other method of the connection, with an argument in JSON
//   link 0                  the link takes so many more frames
//   state CLOSING, info rto 300, counted tcpTimeouts 1, memory 4096      checks
//
// After a line that ends in `&` the next belongs to the same batch. A segment or the end of a call
// that no line expects fails the test. So do wrong bytes in either stream, and a leak at the end.
import { setMaxListeners } from 'node:events';
import { expect, test } from 'vitest';
import { Bench, type Setting } from './bench.js';
import { asFarAs, format, parse, streamBytes } from './segment.js';

const LINE = /^(?:([+-]?[\d._]+)(?: +|$))?(?:@(\d+) +)?(.*?)( &)?$/;
const CALL = /^(listen|dial|accept|read|write)\b *(\d*) *(?:(\.\.\.)|-> (\w+))?$/;

/** Every trace runs in each of these. Sequence numbers are signed in the stack, so both edges count. */
const SETTINGS: Setting[] = [
  { family: 4 },
  { family: 6, start: 2 ** 31 - 2 },
  { family: 4, start: 2 ** 31 - 2500 },
  { family: 6, start: 2 ** 32 - 1500 },
];

function sharedController() {
  const controller = new AbortController();
  setMaxListeners(Infinity, controller.signal);
  return controller;
}

export class Trace extends Bench {
  private readonly dials = sharedController();
  private readonly positions = {
    read: new Map<number, number>(),
    write: new Map<number, number>(),
  };
  private readonly waiting: string[] = [];
  private started = false;

  async play(script: string) {
    for (const text of script.split('\n')) {
      const line = text.replace(/#.*/, '').trim();
      if (line === '') continue;
      try {
        await this.step(line);
      } catch (error) {
        (error as Error).message = `at ${this.now} ms, '${line}': ${(error as Error).message}`;
        throw error;
      }
    }
  }

  override async finish() {
    this.expectNothing();
    this.dials.abort();
    await super.finish();
  }

  private async step(line: string) {
    const [, time = this.started ? '+0' : '0', peer = '1', event, held] = LINE.exec(line)!;
    const delay = Number(time.replaceAll('_', '')) - (time[0] === '+' ? 0 : this.now);
    const [word, ...rest] = event.split(/ +/);
    const n = Number(peer);
    this.started = true;
    if (delay !== 0) await this.clock.advance(delay);

    if (word === '>') return this.expectSegments(rest.join(' '), n);
    if (rest[0] === '->' && this.waiting.includes(`${n} ${word}`)) {
      this.waiting.splice(this.waiting.indexOf(`${n} ${word}`), 1);
      return this.expectResult(word, rest[1], n);
    }
    this.expectNothing();
    if (word === '' || this.check(word, rest, n)) return;
    const call = CALL.exec(event);
    if (call) this.call(word, Number(call[2]), n);
    else await this.act(word, rest, n, held !== undefined);

    if (held) await new Promise((resolve) => setImmediate(resolve));
    else await this.clock.advance(0);
    if (call?.[3]) this.waiting.push(`${n} ${word}`);
    else if (call)
      this.expectResult(word, call[4] ?? (/read|write/.test(word) ? call[2] : 'ok'), n);
  }

  private async act(word: string, rest: string[], n: number, held: boolean) {
    const argument = rest.join(' ');
    if (word === '<') {
      for (const fields of parse(argument)) {
        this.send(fields, n);
        if (!held) await this.clock.advance(0);
      }
    } else if (word === 'icmp') this.sendIcmp(rest[0], Number(rest[1]), Number(rest[2] ?? 0), n);
    else if (word === 'link') this.link.setRoom(Number(argument));
    else if (word === 'abort') this.dials.abort();
    else if (word === 'unlisten') this.listener!.close();
    else if (word.endsWith('Deadline') && argument !== 'null') {
      this.conns.get(n)![word](this.clock.after(Number(argument) - this.now));
    } else this.conns.get(n)![word](argument === '' ? undefined : JSON.parse(argument));
  }

  private call(call: string, size: number, n: number) {
    const note = (result: unknown) =>
      this.results.push({ at: this.now, peer: n, call, result: String(result ?? 'ok') });
    this.start(call, size, n).then(note, (error) => note(error.code ?? error.message));
  }

  private async start(call: string, size: number, n: number) {
    const { stack, positions } = this;
    if (call === 'listen') {
      this.listener = await stack.listen('tcp', ':80', { backlog: size || undefined });
    } else if (call === 'accept') {
      this.adopt(await this.listener!.accept());
    } else if (call === 'dial') {
      const localAddr = size ? `:${size}` : undefined;
      this.adopt(
        await stack.dial('tcp', this.address(n), { signal: this.dials.signal, localAddr }),
      );
    } else if (call === 'write') {
      const position = positions.write.get(n) ?? 0;
      positions.write.set(n, position + size);
      const data = streamBytes(position, size);
      return this.conns
        .get(n)!
        .write(data)
        .finally(() => data.fill(0));
    } else {
      const buffer = Buffer.alloc(size);
      const length = await this.conns.get(n)!.read(buffer);
      if (length === null) return 'EOF';
      const position = positions.read.get(n) ?? 0;
      positions.read.set(n, position + length);
      return buffer.subarray(0, length).equals(streamBytes(position, length)) ? length : 'garbage';
    }
  }

  private check(word: string, rest: string[], n: number) {
    const { counters, drops, memory } = this.stack.stats();
    const socket = () => this.stack.sockets().find((s) => s.remoteAddr === this.address(n));
    if (word === 'state') expect(socket()?.state ?? 'CLOSED').toBe(rest[0]);
    else if (word === 'memory') expect(memory.used).toBe(Number(rest[0]));
    else if (word === 'info' || word === 'counted') {
      const figures = word === 'info' ? this.conns.get(n)!.info() : { ...counters, ...drops };
      const actual = rest.map((name, i) => (i % 2 ? String(figures[rest[i - 1]]) : name));
      expect(actual.join(' ')).toBe(rest.join(' '));
    } else return false;
    return true;
  }

  private expectSegments(text: string, n: number) {
    const anew = text.includes('*');
    for (const expected of parse(text.replace('*', '0'))) {
      const sent = this.next(anew);
      const actual = sent && `${sent.at} @${sent.peer} ${format(asFarAs(expected, sent.fields))}`;
      const wanted = `${this.now} @${n} ${format(expected)}`;
      if (actual !== wanted)
        throw new Error(`the stack sent ${actual ?? 'nothing'}, not ${wanted}`);
    }
  }

  private expectResult(call: string, result: string, peer: number) {
    const index = this.results.findIndex((ended) => ended.call === call && ended.peer === peer);
    if (index < 0) throw new Error(`${call} still waits`);
    const [ended] = this.results.splice(index, 1);
    expect(`${ended.result} at ${ended.at}`).toBe(`${result} at ${this.now}`);
  }

  private expectNothing() {
    const [sent, ended] = [this.next(), this.results[0]];
    if (sent) throw new Error(`unexpected: ${sent.at} @${sent.peer} > ${format(sent.fields)}`);
    if (ended) throw new Error(`unexpected: ${ended.at} ${ended.call} -> ${ended.result}`);
  }
}

type Body = (t: Trace) => Promise<void>;

/** Declares a test that plays traces and computes between them. */
export function computed(name: string, ...rest: [Body] | [Setting, Body]) {
  const [only, body] = rest.length === 1 ? [{}, rest[0]] : rest;
  const settings = new Set(SETTINGS.map((setting) => JSON.stringify({ ...setting, ...only })));
  test(name, async () => {
    for (const setting of settings) {
      const t = new Trace(JSON.parse(setting));
      try {
        await body(t);
        await t.finish();
      } catch (error) {
        (error as Error).message += ` with ${setting}`;
        throw error;
      }
    }
  });
}

/** Declares a test that is one trace, given as a tagged template. */
export const trace =
  (name: string, only: Setting = {}) =>
  (text: TemplateStringsArray, ...values: unknown[]) =>
    computed(name, only, (t) => t.play(String.raw(text, ...values)));

/**
 * Ends at time 0 with an accepted connection, keep-alive off. Segments hold 1,000 bytes, and the
 * round trip took 100 ms, which makes the retransmission timeout 300 ms.
 *
 * @param offers Any of `sackOK`, `ws N`, `win N`, `ts` and `ecn`.
 */
export function established(offers = '') {
  const [ecn, ts] = [/\becn\b/.test(offers), /\bts\b/.test(offers)];
  const options = offers.replace(/\b(ecn|ts)\b/g, '').trim();
  return `
    -100 listen
         < S${ecn ? 'EW' : ''} 0 ${ts ? 'mss 1012 ts -100 0' : 'mss 1000'} ${options}
         > S.${ecn ? 'E' : ''} 0 ack 1
    0    < . 1 ack 1 ${ts ? 'ts 0 -100' : ''}
         accept
         setKeepAlive false`;
}

/** The lines that `line` gives for each value. */
export const each = <T>(values: T[], line: (value: T, index: number) => string) =>
  values.map(line).join('\n');

export const range = (first: number, last: number, step = 1) =>
  Array.from({ length: Math.floor((last - first) / step) + 1 }, (_, i) => first + i * step);
