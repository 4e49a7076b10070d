// What the files of this folder share.
#pragma once
#include "../arch.h"

enum vector {
  VECTOR_TIMER = 32,
  VECTOR_SPURIOUS = 47,
  VECTOR_FIRST_LINE = 48,
  VECTOR_FIRST_MESSAGE = 128,
  VECTOR_COUNT = 256,
};

struct cpuid {
  uint32_t eax, ebx, ecx, edx;
};

INLINE struct cpuid cpuid(uint32_t leaf) {
  struct cpuid r;
  __asm__("cpuid" : "=a"(r.eax), "=b"(r.ebx), "=c"(r.ecx), "=d"(r.edx) : "a"(leaf), "c"(0));
  return r;
}

INLINE void write_msr(uint32_t msr, uint64_t value) {
  __asm__ volatile("wrmsr" ::"c"(msr), "a"((uint32_t)value), "d"(value >> 32) : "memory");
}

// traps.c
void traps_init(void);

// apic.c
void apic_init(void);
void apic_handle(unsigned vector, uintptr_t pc);
/** Starts the timer counting down from its greatest value, without an interrupt. */
void apic_timer_free_run(void);
uint32_t apic_timer_count(void);
/** Ends the free run, and says how fast the timer counts. */
void apic_timer_start(uint64_t hertz);

// time.c
void time_init(void);
