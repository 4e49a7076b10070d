// Unaligned little-endian loads and stores, for loops that take bytes a word at a time.
#pragma once
#include "kernel.h"

typedef uint64_t __attribute__((aligned(1), may_alias)) any64;
typedef uint32_t __attribute__((aligned(1), may_alias)) any32;
typedef uint16_t __attribute__((aligned(1), may_alias)) any16;

#define AT64(address) (*(any64 *)(address))
#define AT32(address) (*(any32 *)(address))
#define AT16(address) (*(any16 *)(address))

/** The top bit of each of a word's bytes. */
#define HIGH_BITS 0x8080808080808080ul
#define LOW_BITS 0x0101010101010101ul
