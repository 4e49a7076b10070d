// The PVH entry point, which takes the processor from 32-bit protected mode to long mode, and the
// entry points of the 256 traps.

#define XEN_ELFNOTE_PHYS32_ENTRY 18
#define CR0_PE_MP_NE_WP_PG 0x80010023
#define CR4_PAE_OSFXSR_OSXMMEXCPT 0x620
#define MSR_EFER 0xc0000080
#define EFER_LME_NXE 0x900
#define PRESENT_WRITABLE 0x03
#define LARGE 0x80

  .section .note.Xen, "a", @note
  .balign 4
  .long 4, 8, XEN_ELFNOTE_PHYS32_ENTRY
  .asciz "Xen"
  .quad start

  .section .text.start, "ax"
  .code32
  .globl start
  .type start, @function
start:                                  // %ebx: the hvm_start_info
  cli
  cld
  // Until the real page table exists, map the first 4 GiB with large pages.
  movl $early_pdpt + PRESENT_WRITABLE, early_pml4
  mov $early_directories + PRESENT_WRITABLE, %eax
  xor %ecx, %ecx
1:
  mov %eax, early_pdpt(, %ecx, 8)
  add $0x1000, %eax
  inc %ecx
  cmp $4, %ecx
  jne 1b
  mov $LARGE + PRESENT_WRITABLE, %eax
  xor %ecx, %ecx
2:
  mov %eax, early_directories(, %ecx, 8)
  inc %ecx
  add $0x200000, %eax
  jnc 2b

  mov $CR4_PAE_OSFXSR_OSXMMEXCPT, %eax
  mov %eax, %cr4
  mov $early_pml4, %eax
  mov %eax, %cr3
  mov $MSR_EFER, %ecx
  mov $EFER_LME_NXE, %eax
  xor %edx, %edx
  wrmsr
  mov $CR0_PE_MP_NE_WP_PG, %eax
  mov %eax, %cr0
  lgdt gdt_pointer
  ljmp $8, $3f

  .code64
3:
  xor %eax, %eax
  mov %eax, %ds
  mov %eax, %es
  mov %eax, %fs
  mov %eax, %gs
  mov %eax, %ss
  mov $stack_top, %esp
  fninit
  mov %ebx, %edi
  call x86_main

  // One stub of 16 bytes for each vector. Where the processor pushes no error code, the stub does.
  .text
  .balign 16
  .globl trap_stubs
  .type trap_stubs, @function
trap_stubs:
  .set vector, 0
  .rept 256
  .balign 16
  .if vector != 8 && (vector < 10 || vector > 14) && vector != 17 && vector != 21
  push $0
  .endif
  push $vector
  jmp trap_entry
  .set vector, vector + 1
  .endr

  // Saves what a C function may change, as a `struct trap`.
  .type trap_entry, @function
trap_entry:
  .irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
  push %\register
  .endr
  mov %rsp, %rdi
  sub $512, %rsp
  fxsave64 (%rsp)
  call x86_trap
  fxrstor64 (%rsp)
  add $512, %rsp
  .irp register, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax
  pop %\register
  .endr
  add $16, %rsp
  iretq

  .data
  .balign 16
  .globl gdt
gdt:
  .quad 0
  .quad 0x00af9b000000ffff              // 64-bit code
  .quad 0, 0                            // the task state segment, which traps.c fills in
gdt_pointer:
  .word gdt_pointer - gdt - 1
  .long gdt

  .bss
  .balign 4096
early_pml4:
  .skip 4096
early_pdpt:
  .skip 4096
early_directories:
  .skip 4 * 4096
