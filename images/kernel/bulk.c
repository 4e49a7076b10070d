// The Internet checksum and the keyed hash: the native twins of netstack/core/bulk.ts.
#include "words.h"

/** Ones' complement addition: the carry comes round again. */
INLINE uint64_t add(uint64_t sum, uint64_t word) {
  sum += word;
  return sum + (sum < word);
}

INLINE uint32_t fold(uint64_t sum) {
  sum = (sum >> 32) + (uint32_t)sum;
  for (int i = 0; i < 3; i++) sum = (sum >> 16) + (uint16_t)sum;
  return sum;
}

uint32_t bulk_sum(const uint8_t *bytes, size_t length, uint32_t initial) {
  // The sum does not depend on byte order or word size (RFC 1071 2), so one swap at the end does.
  uint64_t sum = 0;
  // Carries are dear under emulation. The sum of the words and that of their upper halves, neither
  // of which needs one, give the sum of the lower halves as well.
  uint64_t whole = 0, upper = 0;
  for (; length >= 128; bytes += 128, length -= 128) {
#pragma clang loop unroll(full)
    for (int i = 0; i < 128; i += 8) {
      uint64_t word = AT64(bytes + i);
      whole += word;
      upper += word >> 32;
    }
  }
  sum = add(whole - (upper << 32), upper);
#pragma clang loop unroll(disable)
  for (; length >= 8; bytes += 8, length -= 8) sum = add(sum, AT64(bytes));
  if (length & 4) sum = add(sum, AT32(bytes)), bytes += 4;
  if (length & 2) sum = add(sum, AT16(bytes)), bytes += 2;
  if (length & 1) sum = add(sum, *bytes);
  return fold((uint64_t)__builtin_bswap16(fold(sum)) + initial);
}

struct sip {
  uint64_t v0, v1, v2, v3;
};

INLINE void sip_round(struct sip *s) {
  s->v0 += s->v1;
  s->v1 = __builtin_rotateleft64(s->v1, 13) ^ s->v0;
  s->v0 = __builtin_rotateleft64(s->v0, 32);
  s->v2 += s->v3;
  s->v3 = __builtin_rotateleft64(s->v3, 16) ^ s->v2;
  s->v0 += s->v3;
  s->v3 = __builtin_rotateleft64(s->v3, 21) ^ s->v0;
  s->v2 += s->v1;
  s->v1 = __builtin_rotateleft64(s->v1, 17) ^ s->v2;
  s->v2 = __builtin_rotateleft64(s->v2, 32);
}

INLINE void sip_absorb(struct sip *s, uint64_t word) {
  s->v3 ^= word;
  sip_round(s);
  s->v0 ^= word;
}

/** SipHash-1-3. */
uint64_t bulk_hash(const uint8_t key[16], const uint8_t *bytes, size_t length) {
  uint64_t k0 = AT64(key), k1 = AT64(key + 8), last = (uint64_t)length << 56;
  struct sip s = {k0 ^ 0x736f6d6570736575, k1 ^ 0x646f72616e646f6d, k0 ^ 0x6c7967656e657261,
                  k1 ^ 0x7465646279746573};
  for (; length >= 8; bytes += 8, length -= 8) sip_absorb(&s, AT64(bytes));
  for (size_t i = 0; i < length; i++) last |= (uint64_t)bytes[i] << 8 * i;
  sip_absorb(&s, last);
  s.v2 ^= 0xff;
  for (int i = 0; i < 3; i++) sip_round(&s);
  return s.v0 ^ s.v1 ^ s.v2 ^ s.v3;
}
