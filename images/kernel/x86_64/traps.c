// The interrupt descriptor table, and what becomes of each trap.
#include "x86.h"

#define CODE_SELECTOR 8
#define TSS_SELECTOR 16
#define TSS_AVAILABLE 0x89ul
#define INTERRUPT_GATE 0x8e

enum { INVALID_OPCODE = 6, PAGE_FAULT = 14, EXCEPTION_COUNT = 32 };
#define PF_WRITE 0x02
#define PF_INSTRUCTION_FETCH 0x10

/** As start.S and the processor leave it on the stack. */
struct trap {
  uint64_t r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax;
  uint64_t vector, error_code, rip;
};

extern uint64_t gdt[4];
extern char trap_stubs[VECTOR_COUNT][16], trap_stack_top[];

static struct __attribute__((packed)) {
  uint32_t reserved;
  uint64_t rsp[3], reserved2, ist[7], reserved3;
  uint16_t reserved4, io_map_base;
} tss = {.ist = {(uintptr_t)trap_stack_top}, .io_map_base = sizeof tss};

static struct gate {
  uint16_t offset_low, selector;
  uint8_t ist, type;
  uint16_t offset_middle;
  uint64_t offset_high;
} idt[VECTOR_COUNT];

void traps_init(void) {
  uint64_t base = (uintptr_t)&tss;
  gdt[TSS_SELECTOR / 8] =
      (sizeof tss - 1) | (base & 0xffffff) << 16 | TSS_AVAILABLE << 40 | base >> 24 << 56;
  __asm__ volatile("ltr %w0" ::"r"(TSS_SELECTOR) : "memory");

  // Every trap switches stacks, which also spares the red zone of the code that it interrupts.
  for (unsigned vector = 0; vector < VECTOR_COUNT; vector++) {
    uintptr_t stub = (uintptr_t)trap_stubs[vector];
    idt[vector] = (struct gate){stub, CODE_SELECTOR, 1, INTERRUPT_GATE, stub >> 16, 0};
  }
  struct __attribute__((packed)) {
    uint16_t limit;
    void *base;
  } pointer = {sizeof idt - 1, idt};
  __asm__ volatile("lidt %0" ::"m"(pointer) : "memory");
}

static _Noreturn void report(const struct trap *trap) {
  static const char *const names[EXCEPTION_COUNT] = {
      [0] = "divide error",
      [1] = "debug exception",
      [2] = "non-maskable interrupt",
      [3] = "breakpoint",
      [6] = "illegal instruction",
      [8] = "double fault",
      [12] = "stack-segment fault",
      [13] = "general protection fault",
      [16] = "x87 floating-point error",
      [17] = "alignment check",
      [18] = "machine check",
      [19] = "SIMD floating-point exception",
  };
  if (trap->vector == PAGE_FAULT) {
    uintptr_t address;
    __asm__ volatile("mov %%cr2, %0" : "=r"(address));
    enum access access = trap->error_code & PF_INSTRUCTION_FETCH ? ACCESS_EXECUTE
                         : trap->error_code & PF_WRITE           ? ACCESS_WRITE
                                                                 : ACCESS_READ;
    fault_page(access, address, trap->rip);
  }
  // With EFER.SCE clear, `syscall` is an invalid opcode.
  const uint8_t *code = (const uint8_t *)trap->rip;
  if (trap->vector == INVALID_OPCODE && code[0] == 0x0f && code[1] == 0x05)
    fault_system_call(trap->rax, trap->rip);
  fault(names[trap->vector] ? names[trap->vector] : "unexpected exception", trap->rip);
}

void x86_trap(const struct trap *trap) {
  if (trap->vector < EXCEPTION_COUNT) report(trap);
  apic_handle(trap->vector, trap->rip);
}
