import { expect, test } from 'vitest';
import { portableBulk } from '../../../netstack/core/bulk.js';

const counting = (length) => Uint8Array.from({ length }, (_, i) => i);

// From OpenSSL: openssl mac -macopt size:8 -macopt c-rounds:1 -macopt d-rounds:3 SIPHASH
test.each([
  [0, 'DCC40F055801ACAB'],
  [1, '93CA577DF39BF4C9'],
  [7, '4011B19B987D92D3'],
  [8, '8E9A298D11959036'],
  [15, '5699512A6DD820D3'],
  [63, 'A8B3BBB76290199D'],
])('the hash of %i bytes is SipHash-1-3', (length, digest) => {
  const bytes = Uint8Array.of(255, ...counting(length), 255);
  expect(portableBulk.hash(counting(16), bytes, 1, length)).toBe(
    Buffer.from(digest, 'hex').readInt32LE(),
  );
});

test('the sum is that of the example in RFC 1071', () => {
  expect(portableBulk.sum(Buffer.from('0001f203f4f5f6f7', 'hex'), 0, 8, 0)).toBe(0xddf2);
});

test('a copy may overlap its source', () => {
  const bytes = counting(6);
  portableBulk.copy(bytes, 2, bytes, 0, 4);
  expect([...bytes]).toEqual([0, 1, 0, 1, 2, 3]);
});
