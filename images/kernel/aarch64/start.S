// The entry point, which gets to EL1 with the MMU on, and the exception vectors.

#define HCR_RW (1 << 31)
#define CNTHCTL_EL1_ACCESS 3
#define SPSR_EL1H_MASKED 0x3c5
#define CPACR_FPEN (3 << 20)
#define MAIR_DEVICE_THEN_NORMAL 0xff04
// 48 bits in pages of 4 KiB from TTBR0, walked through the caches; nothing from TTBR1.
#define TCR_LOWER_HALF 0x80803510
#define IPS_48_BITS 5
#define SCTLR_RES1_M_C_SA_I 0x30d0180d
#define SCTLR_M 1
#define TABLE 3
#define DEVICE_BLOCK 0x401
#define NORMAL_BLOCK 0x705

  .section .text.start, "ax"
  .globl start
  .type start, %function
start:
  mrs x0, CurrentEL
  cmp x0, #2 << 2
  b.ne 1f
  mov x0, #HCR_RW
  msr hcr_el2, x0
  mov x0, #CNTHCTL_EL1_ACCESS
  msr cnthctl_el2, x0
  msr cntvoff_el2, xzr
  mov x0, #SPSR_EL1H_MASKED
  msr spsr_el2, x0
  adr x0, 1f
  msr elr_el2, x0
  eret
1:
  // Exceptions use SP_EL1, and everything else SP_EL0.
  ldr x0, =trap_stack_top
  msr spsel, #1
  mov sp, x0
  ldr x0, =stack_top
  msr spsel, #0
  mov sp, x0
  ldr x0, =vectors
  msr vbar_el1, x0
  mov x0, #CPACR_FPEN
  msr cpacr_el1, x0

  // Without the MMU an unaligned access faults, so until the real page table exists, map the first
  // gigabyte as devices and the next 511 as memory.
  ldr x0, =early_level_0
  ldr x1, =early_level_1
  orr x2, x1, #TABLE
  str x2, [x0]
  mov x2, #DEVICE_BLOCK
  str x2, [x1]
  mov x2, #NORMAL_BLOCK
  mov x3, #1
2:
  orr x4, x2, x3, lsl #30
  str x4, [x1, x3, lsl #3]
  add x3, x3, #1
  tbz x3, #9, 2b

  mov x1, #MAIR_DEVICE_THEN_NORMAL
  msr mair_el1, x1
  mrs x2, id_aa64mmfr0_el1
  and x2, x2, #7
  mov x3, #IPS_48_BITS
  cmp x2, x3
  csel x2, x2, x3, lo
  ldr x1, =TCR_LOWER_HALF
  orr x1, x1, x2, lsl #32
  msr tcr_el1, x1
  bl arch_load_page_table
  b aarch64_main

  // The MMU is off during the change, as the two tables differ in their sizes of block.
  .globl arch_load_page_table
  .type arch_load_page_table, %function
arch_load_page_table:
  ldr x1, =SCTLR_RES1_M_C_SA_I
  bic x2, x1, #SCTLR_M
  dsb sy
  msr sctlr_el1, x2
  isb
  msr ttbr0_el1, x0
  tlbi vmalle1
  dsb sy
  isb
  msr sctlr_el1, x1
  isb
  ret
  .ltorg

  // Four sources of four kinds: synchronous, IRQ, FIQ and SError. Only an IRQ returns.
  .balign 2048
  .type vectors, %function
vectors:
  .rept 4
  .irp handler, aarch64_exception, interrupt, aarch64_exception, aarch64_exception
  .balign 128
  .ifc \handler, aarch64_exception
  mov x0, x8
  .endif
  b \handler
  .endr
  .endr

  // Moves the registers that a C function may change to or from the stack.
  .macro each_register move
  .set offset, 0
  .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 30
  \move x\n, [sp, #offset]
  .set offset, offset + 8
  .endr
  .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31
  \move q\n, [sp, #offset]
  .set offset, offset + 16
  .endr
  .endm
#define SAVED (20 * 8 + 32 * 16)

  .type interrupt, %function
interrupt:
  sub sp, sp, #SAVED
  each_register str
  mrs x0, elr_el1
  bl gic_handle
  each_register ldr
  add sp, sp, #SAVED
  eret

  .bss
  .balign 4096
early_level_0:
  .skip 4096
early_level_1:
  .skip 4096
