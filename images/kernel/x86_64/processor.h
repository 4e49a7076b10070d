// x86-64: the instructions and the page table format that arch.h asks for.
#pragma once
#include "../kernel.h"

#define ARCH_NAME "x86_64"
#define ARCH_HAS_PORTS 1

INLINE uint64_t arch_counter(void) { return __builtin_ia32_rdtsc(); }
INLINE void arch_interrupts_off(void) { __asm__ volatile("cli" ::: "memory"); }
INLINE void arch_interrupts_on(void) { __asm__ volatile("sti" ::: "memory"); }
/** `sti` takes effect after the next instruction, so no interrupt slips in before the halt. */
INLINE void arch_halt(void) { __asm__ volatile("sti; hlt; cli" ::: "memory"); }
INLINE void arch_barrier(void) { __asm__ volatile("mfence" ::: "memory"); }
/** Uncached accesses are never reordered with others. */
INLINE void arch_register_barrier(void) { __asm__ volatile("" ::: "memory"); }

INLINE uint32_t port_read(uint16_t port, unsigned width) {
  uint32_t value = 0;
  if (width == 1) __asm__ volatile("inb %1, %b0" : "+a"(value) : "Nd"(port) : "memory");
  else if (width == 2) __asm__ volatile("inw %1, %w0" : "+a"(value) : "Nd"(port) : "memory");
  else __asm__ volatile("inl %1, %0" : "+a"(value) : "Nd"(port) : "memory");
  return value;
}

INLINE void port_write(uint16_t port, unsigned width, uint32_t value) {
  if (width == 1) __asm__ volatile("outb %b0, %1" ::"a"(value), "Nd"(port) : "memory");
  else if (width == 2) __asm__ volatile("outw %w0, %1" ::"a"(value), "Nd"(port) : "memory");
  else __asm__ volatile("outl %0, %1" ::"a"(value), "Nd"(port) : "memory");
}

#define PAGE_LEVELS 4
#define ADDRESS_BITS 47

#define PTE_PRESENT (1ul << 0)
#define PTE_WRITABLE (1ul << 1)
#define PTE_WRITE_THROUGH (1ul << 3)
#define PTE_CACHE_DISABLE (1ul << 4)
#define PTE_ACCESSED (1ul << 5)
#define PTE_DIRTY (1ul << 6)
#define PTE_LARGE (1ul << 7)
#define PTE_NO_EXECUTE (1ul << 63)

INLINE uint64_t page_leaf(uint64_t address, unsigned level, enum mapping mapping) {
  static const uint64_t rights[] = {
      [MAP_CODE] = 0,
      [MAP_READ_ONLY] = PTE_NO_EXECUTE,
      [MAP_DATA] = PTE_NO_EXECUTE | PTE_WRITABLE | PTE_DIRTY,
      [MAP_DEVICE] =
          PTE_NO_EXECUTE | PTE_WRITABLE | PTE_DIRTY | PTE_WRITE_THROUGH | PTE_CACHE_DISABLE,
  };
  return address | PTE_PRESENT | PTE_ACCESSED | (level ? PTE_LARGE : 0) | rights[mapping];
}

INLINE uint64_t page_branch(uint64_t *table) {
  return (uintptr_t)table | PTE_PRESENT | PTE_WRITABLE | PTE_ACCESSED;
}
INLINE bool page_is_branch(uint64_t entry) { return !(entry & PTE_LARGE); }
INLINE uint64_t *page_table_of(uint64_t entry) { return (uint64_t *)ALIGN_DOWN(entry, PAGE_SIZE); }
