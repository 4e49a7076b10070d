// SipHash-1-3, the keyed hash behind initial sequence numbers, ports, cookies and table keys.

/** The four 64-bit state words, each as its low half and then its high half. */
const v = new Uint32Array(8);
const [V0, V1, V2, V3] = [0, 2, 4, 6];

/** "somepseudorandomlygeneratedbytes" */
const INITIAL_STATE = [
  0x70736575, 0x736f6d65, 0x6e646f6d, 0x646f7261, 0x6e657261, 0x6c796765, 0x79746573, 0x74656462,
];

/** a += b; b = (b rotated left) ^ a */
function mix(a: number, b: number, rotation: number): void {
  const low = v[b];
  const high = v[b + 1];
  const sum = v[a] + low;
  v[a] = sum;
  v[a + 1] += high + (sum > 0xffffffff ? 1 : 0);
  v[b] = ((low << rotation) | (high >>> (32 - rotation))) ^ v[a];
  v[b + 1] = ((high << rotation) | (low >>> (32 - rotation))) ^ v[a + 1];
}

function swapHalves(word: number): void {
  const low = v[word];
  v[word] = v[word + 1];
  v[word + 1] = low;
}

function round(): void {
  mix(V0, V1, 13);
  swapHalves(V0);
  mix(V2, V3, 16);
  mix(V0, V3, 21);
  mix(V2, V1, 17);
  swapHalves(V2);
}

function absorb(low: number, high: number): void {
  v[V3] ^= low;
  v[V3 + 1] ^= high;
  round();
  v[V0] ^= low;
  v[V0 + 1] ^= high;
}

/** Up to four little-endian bytes; those from `end` on count as zero. */
function word(bytes: Uint8Array, offset: number, end: number): number {
  let value = 0;
  for (let i = Math.min(offset + 4, end) - 1; i >= offset; i--) value = (value << 8) | bytes[i];
  return value;
}

export function sipHash13(
  key: Uint8Array,
  bytes: Uint8Array,
  offset: number,
  length: number,
): number {
  for (let i = 0; i < 8; i++) v[i] = INITIAL_STATE[i] ^ word(key, (i % 4) * 4, 16);
  const end = offset + length;
  for (; offset + 8 <= end; offset += 8) {
    absorb(word(bytes, offset, end), word(bytes, offset + 4, end));
  }
  absorb(word(bytes, offset, end), word(bytes, offset + 4, end) | (length << 24));
  v[V2] ^= 0xff;
  for (let i = 0; i < 3; i++) round();
  return v[V0] ^ v[V1] ^ v[V2] ^ v[V3];
}
