// RISC-V: the instructions and the page table format (Sv39) that arch.h asks for.
#pragma once
#include "../kernel.h"

#define ARCH_NAME "riscv64"
#define ARCH_HAS_PORTS 0

#define READ_CSR(name)                                 \
  ({                                                   \
    uint64_t value;                                    \
    __asm__ volatile("csrr %0, " #name : "=r"(value)); \
    value;                                             \
  })
#define SET_CSR(name, bits) __asm__ volatile("csrs " #name ", %0" ::"rK"(bits) : "memory")
#define CLEAR_CSR(name, bits) __asm__ volatile("csrc " #name ", %0" ::"rK"(bits) : "memory")

#define SSTATUS_SIE 2

INLINE uint64_t arch_counter(void) { return READ_CSR(time); }
INLINE void arch_interrupts_off(void) { CLEAR_CSR(sstatus, SSTATUS_SIE); }
INLINE void arch_interrupts_on(void) { SET_CSR(sstatus, SSTATUS_SIE); }
/** An interrupt ends `wfi` even while they are off, so none slips in before the halt. */
INLINE void arch_halt(void) {
  __asm__ volatile("wfi" ::: "memory");
  arch_interrupts_on();
  arch_interrupts_off();
}
INLINE void arch_barrier(void) { __asm__ volatile("fence iorw, iorw" ::: "memory"); }
INLINE void arch_register_barrier(void) { arch_barrier(); }

#define PAGE_LEVELS 3
#define ADDRESS_BITS 38

enum { PTE_V = 0x01, PTE_R = 0x02, PTE_W = 0x04, PTE_X = 0x08, PTE_A = 0x40, PTE_D = 0x80 };

/** Whether an access is cached follows from its physical address, not from the page table. */
INLINE uint64_t page_leaf(uint64_t address, unsigned level, enum mapping mapping) {
  uint64_t rights = mapping == MAP_CODE ? PTE_X : mapping == MAP_READ_ONLY ? 0 : PTE_W | PTE_D;
  return address >> 12 << 10 | PTE_V | PTE_R | PTE_A | rights;
}

INLINE uint64_t page_branch(uint64_t *table) { return (uintptr_t)table >> 12 << 10 | PTE_V; }
INLINE bool page_is_branch(uint64_t entry) { return !(entry & PTE_R); }
INLINE uint64_t *page_table_of(uint64_t entry) { return (uint64_t *)(entry >> 10 << 12); }
