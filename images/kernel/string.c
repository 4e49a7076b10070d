// The C library's loops over bytes, a word at a time. An emulator runs string instructions and
// vector registers more slowly than plain loads and stores, and pays for every branch.
#include <string.h>

#include "words.h"

#define STRIDE 256

/** Loads everything before it stores anything, so the ranges may overlap. */
INLINE void move_up_to_32(uint8_t *to, const uint8_t *from, size_t length) {
  if (length >= 16) {
    uint64_t a = AT64(from), b = AT64(from + 8);
    uint64_t c = AT64(from + length - 16), d = AT64(from + length - 8);
    AT64(to) = a, AT64(to + 8) = b, AT64(to + length - 16) = c, AT64(to + length - 8) = d;
  } else if (length >= 8) {
    uint64_t a = AT64(from), b = AT64(from + length - 8);
    AT64(to) = a, AT64(to + length - 8) = b;
  } else if (length >= 4) {
    uint32_t a = AT32(from), b = AT32(from + length - 4);
    AT32(to) = a, AT32(to + length - 4) = b;
  } else if (length > 0) {
    uint8_t a = from[0], b = from[length / 2], c = from[length - 1];
    to[0] = a, to[length / 2] = b, to[length - 1] = c;
  }
}

INLINE void move_32(uint8_t *to, const uint8_t *from) {
  uint64_t a = AT64(from), b = AT64(from + 8), c = AT64(from + 16), d = AT64(from + 24);
  AT64(to) = a, AT64(to + 8) = b, AT64(to + 16) = c, AT64(to + 24) = d;
}

void *memmove(void *target, const void *source, size_t length) {
  uint8_t *to = target;
  const uint8_t *from = source;
  if (UNLIKELY((size_t)(to - from) < length)) {
#pragma clang loop unroll(disable)
    for (; length > 32; length -= 32) move_32(to + length - 32, from + length - 32);
  } else {
    for (; length >= STRIDE; to += STRIDE, from += STRIDE, length -= STRIDE) {
#pragma clang loop unroll(full)
      for (int i = 0; i < STRIDE; i += 32) move_32(to + i, from + i);
    }
#pragma clang loop unroll(disable)
    for (; length > 32; to += 32, from += 32, length -= 32) move_32(to, from);
  }
  move_up_to_32(to, from, length);
  return target;
}

void *memcpy(void *restrict, const void *restrict, size_t) __attribute__((alias("memmove")));

void *memset(void *target, int byte, size_t length) {
  uint8_t *to = target;
  uint64_t word = (uint8_t)byte * LOW_BITS;
  if (length < 8) {
#pragma clang loop unroll(disable)
    while (length) to[--length] = byte;
    return target;
  }
  AT64(to + length - 8) = word;
  for (; length >= 128; to += 128, length -= 128) {
#pragma clang loop unroll(full)
    for (int i = 0; i < 128; i += 8) AT64(to + i) = word;
  }
#pragma clang loop unroll(disable)
  for (; length >= 8; to += 8, length -= 8) AT64(to) = word;
  return target;
}

int memcmp(const void *left, const void *right, size_t length) {
  const uint8_t *a = left, *b = right;
  while (length >= 8 && AT64(a) == AT64(b)) a += 8, b += 8, length -= 8;
  for (; length > 0; a++, b++, length--)
    if (*a != *b) return *a - *b;
  return 0;
}

int bcmp(const void *, const void *, size_t) __attribute__((alias("memcmp")));

void *memchr(const void *memory, int byte, size_t length) {
  const uint8_t *at = memory;
  for (uint64_t pattern = (uint8_t)byte * LOW_BITS; length >= 8; at += 8, length -= 8) {
    uint64_t difference = AT64(at) ^ pattern;
    uint64_t zeros = (difference - LOW_BITS) & ~difference & HIGH_BITS;
    if (zeros) return (void *)(at + __builtin_ctzl(zeros) / 8);
  }
  for (; length > 0; at++, length--)
    if (*at == (uint8_t)byte) return (void *)at;
  return NULL;
}
