// Two stacks of one make always agree on every option, and seldom meet the end of the sequence
// space. These changes make a simulation reach that code too.
import { portableBulk } from '../../netstack/core/bulk.js';
import type { Stack } from '../../netstack/index.js';
import { viewOf } from '../../netstack/wire/bytes.js';
import { PROTOCOL_TCP } from '../../netstack/wire/ip-header.js';
import { SYN, TCP_CHECKSUM, TCP_HEADER } from '../../netstack/wire/tcp.js';

export const TCP_OPTIONS = { windowScale: 3, sack: 4, timestamps: 8 };
const NO_OPERATION = 1;
/** How fast initial sequence numbers advance, each millisecond (RFC 9293 3.4.1). */
const ISS_RATE = 250;

/** Blanks options in a SYN, as some middleboxes do, and mends its checksum. */
export function stripOptions(frame: Uint8Array, kinds: readonly number[]): void {
  const ipv4 = frame[12] === 0x08 && frame[13] === 0x00;
  const tcp = ipv4 ? 34 : 54;
  if (frame[ipv4 ? 23 : 20] !== PROTOCOL_TCP || (frame[tcp + 13] & SYN) === 0) return;
  if (!ipv4 && frame[12] !== 0x86) return;

  const sum = (): number => portableBulk.sum(frame, tcp, frame.length - tcp, 0);
  const before = sum();
  for (let at = tcp + TCP_HEADER; at < frame.length;) {
    const end = at + (frame[at] <= NO_OPERATION ? 1 : frame[at + 1]);
    if (kinds.includes(frame[at])) frame.fill(NO_OPERATION, at, end);
    at = end;
  }
  viewOf(frame).setUint16(tcp + TCP_CHECKSUM, 0);
  viewOf(frame).setUint16(tcp + TCP_CHECKSUM, (before + 0xffff - sum()) % 0xffff);
}

/** Has a connection that is made at `time` start with the sequence number `iss`. */
export function aimSequenceNumbers(stack: Stack, iss: number, time: number): void {
  stack.tcp.secrets.initialSequence = () => (iss + (stack.core.now - time) * ISS_RATE) | 0;
}
