/* The kernel's layout. LOAD_ADDRESS comes from the processor's own script. */
ENTRY(start)

PHDRS {
  text PT_LOAD FLAGS(5);
  rodata PT_LOAD FLAGS(4);
  data PT_LOAD FLAGS(6);
  note PT_NOTE FLAGS(4);
}

SECTIONS {
  . = LOAD_ADDRESS;
  .text : {
    text_start = .;
    KEEP(*(.text.start))
    . = ALIGN(4096);
    *(.text.near)
    *(.text.hot .text.hot.*)
    *(.text .text.*)
  } :text

  . = ALIGN(4096);
  rodata_start = .;
  .note : { KEEP(*(.note.Xen)) } :rodata :note
  .rodata : { *(.rodata .rodata.* .srodata .srodata.* .data.rel.ro .data.rel.ro.* .got) } :rodata

  . = ALIGN(4096);
  data_start = .;
  .data : { *(.data .data.* .sdata .sdata.*) } :data
  .bss : {
    *(.sbss .sbss.* .bss .bss.* COMMON)
    /* Interrupts and faults have a stack of their own, so that an overflow can be reported. */
    . = ALIGN(4096) + 32K;
    trap_stack_top = .;
    stack_guard = .;
    . += 16K;
    stack_bottom = .;
    . += 2M;
    stack_top = .;
  } :data
  kernel_end = .;

  /DISCARD/ : { *(.eh_frame .eh_frame_hdr .note.* .comment) }
}
