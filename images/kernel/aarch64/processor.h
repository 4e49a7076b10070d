// AArch64: the instructions and the page table format that arch.h asks for.
#pragma once
#include "../kernel.h"

#define ARCH_NAME "aarch64"
#define ARCH_HAS_PORTS 0

#define READ_SYSTEM(name)                             \
  ({                                                  \
    uint64_t value;                                   \
    __asm__ volatile("mrs %0, " #name : "=r"(value)); \
    value;                                            \
  })
#define WRITE_SYSTEM(name, value) \
  __asm__ volatile("msr " #name ", %0; isb" ::"r"((uint64_t)(value)) : "memory")

INLINE uint64_t arch_counter(void) { return READ_SYSTEM(cntvct_el0); }
INLINE void arch_interrupts_off(void) { __asm__ volatile("msr daifset, #2" ::: "memory"); }
INLINE void arch_interrupts_on(void) { __asm__ volatile("msr daifclr, #2" ::: "memory"); }
/** A masked interrupt ends `wfi` too, so none slips in before the halt. */
INLINE void arch_halt(void) {
  __asm__ volatile("dsb sy; wfi; msr daifclr, #2; isb; msr daifset, #2" ::: "memory");
}
/** Devices are in the outer shareable domain. */
INLINE void arch_barrier(void) { __asm__ volatile("dmb osh" ::: "memory"); }
INLINE void arch_register_barrier(void) { arch_barrier(); }

#define PAGE_LEVELS 4
#define ADDRESS_BITS 48

#define DESCRIPTOR_BLOCK 1ul
#define DESCRIPTOR_TABLE_OR_PAGE 3ul
/** Indices in MAIR_EL1, as start.S sets it. */
#define ATTRIBUTE_DEVICE (0ul << 2)
#define ATTRIBUTE_NORMAL (1ul << 2)
#define AP_READ_ONLY (1ul << 7)
#define SH_INNER (3ul << 8)
#define ACCESS_FLAG (1ul << 10)
#define PXN (1ul << 53)
#define UXN (1ul << 54)

INLINE uint64_t page_leaf(uint64_t address, unsigned level, enum mapping mapping) {
  static const uint64_t rights[] = {
      [MAP_CODE] = ATTRIBUTE_NORMAL | AP_READ_ONLY,
      [MAP_READ_ONLY] = ATTRIBUTE_NORMAL | AP_READ_ONLY | PXN,
      [MAP_DATA] = ATTRIBUTE_NORMAL | PXN,
      [MAP_DEVICE] = ATTRIBUTE_DEVICE | PXN,
  };
  uint64_t kind = level ? DESCRIPTOR_BLOCK : DESCRIPTOR_TABLE_OR_PAGE;
  return address | kind | SH_INNER | ACCESS_FLAG | UXN | rights[mapping];
}

INLINE uint64_t page_branch(uint64_t *table) { return (uintptr_t)table | DESCRIPTOR_TABLE_OR_PAGE; }
INLINE bool page_is_branch(uint64_t entry) { return (entry & 3) == DESCRIPTOR_TABLE_OR_PAGE; }
INLINE uint64_t *page_table_of(uint64_t entry) { return (uint64_t *)ALIGN_DOWN(entry, PAGE_SIZE); }
