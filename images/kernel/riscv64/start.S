// The entry point, which the firmware reaches in supervisor mode, and the entry point of traps.

#define SSTATUS_FS_INITIAL (1 << 13)

  .section .text.start, "ax"
  .globl start
  .type start, @function
start:                                  // a0: this hart's id; a1: the device tree
  la sp, stack_top
  la t0, trap_entry
  csrw stvec, t0
  csrw sie, zero
  li t0, SSTATUS_FS_INITIAL
  csrs sstatus, t0
  tail riscv_main

  // Moves the registers that a C function may change to or from the stack.
  .macro each_register integer, float
  .set offset, 0
  .irp register, ra, t0, t1, t2, t3, t4, t5, t6, a0, a1, a2, a3, a4, a5, a6, a7
  \integer \register, offset(sp)
  .set offset, offset + 8
  .endr
  .irp register, t0, t1, t2, t3, t4, t5, t6, t7, t8, t9, t10, t11, a0, a1, a2, a3, a4, a5, a6, a7
  \float f\register, offset(sp)
  .set offset, offset + 8
  .endr
  .endm
#define SAVED (36 * 8)

  .text
  .globl sbi_call
  .type sbi_call, @function
sbi_call:
  mv a7, a2
  mv a6, a3
  ecall
  ret

  .balign 4
  .type trap_entry, @function
trap_entry:
  csrw sscratch, sp
  lla sp, trap_stack_top - SAVED
  each_register sd, fsd
  call riscv_trap
  each_register ld, fld
  csrr sp, sscratch
  sret
