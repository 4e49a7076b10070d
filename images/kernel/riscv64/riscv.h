// What the files of this folder share.
#pragma once
#include "../arch.h"

/** Calls the firmware (the Supervisor Binary Interface). */
INLINE void sbi_call(uint64_t extension, uint64_t function, uint64_t first, uint64_t second) {
  register uint64_t a0 __asm__("a0") = first, a1 __asm__("a1") = second;
  register uint64_t a6 __asm__("a6") = function, a7 __asm__("a7") = extension;
  __asm__ volatile("ecall" : "+r"(a0), "+r"(a1) : "r"(a6), "r"(a7) : "memory");
}

// traps.c
void plic_init(uint64_t hart);
