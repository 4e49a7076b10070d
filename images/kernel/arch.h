// What each processor's folder provides. Its processor.h has the parts that are inlined:
//
//   ARCH_NAME, ARCH_HAS_PORTS       and, if it has them, port_read and port_write
//   arch_counter()                  a 64-bit count that rises at `clock_hertz`
//   arch_interrupts_off(), _on()
//   arch_halt()                     with interrupts off: waits for one, and lets its handler run
//   arch_barrier()                  orders all accesses to memory and devices
//   arch_register_barrier()         orders a register access against accesses to memory
//   PAGE_LEVELS, ADDRESS_BITS, page_*()   the format of page tables
#pragma once
#include "kernel.h"
#include "processor.h"

/** Starts the clocks, the interrupt controller and console input. Paging and the heap work. */
void arch_init(void);
/** Called once the program is loaded, so that a long measurement need not delay the boot. */
void arch_finish_calibration(void);

/** Maps the devices that are in use before `arch_init`. */
void arch_map_early_devices(void);
void arch_load_page_table(uint64_t *root);
/** Makes new entries in the page table take effect. */
void arch_sync_page_table(void);

void arch_console_put(uint8_t byte);
/** The next byte of input, or -1. */
int arch_console_get(void);

/** Asks for one `interrupt_timer_fired` at or before this value of the counter. */
void arch_set_timer(uint64_t counter);
/** False if the machine has no such line. */
bool arch_enable_line(uint32_t line, bool level_triggered, bool active_low);
void arch_mask_line(uint32_t line, bool masked);

struct message_interrupt {
  uint64_t address;
  uint32_t data, mask;
};
bool arch_route_message(struct message_interrupt *message);

/** One try at the processor's random number generator. */
bool arch_random(uint64_t *value);
_Noreturn void arch_power_off(int code);
